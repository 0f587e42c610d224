"""Turn the arguments of Problem, in all their forms, into fields."""

import keyword
import numbers
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from cfc.arrays import Floats, entries_in, rms
from cfc.errors import InputError, brief, is_finite, number
from cfc.formulas import algebra
from cfc.formulas.parse import is_reserved, parse
from cfc.formulas.tree import Constant
from cfc.problem.boundary import Face
from cfc.problem.callables import Function, PythonField
from cfc.problem.centring import warn_if_centred
from cfc.problem.domain import Domain
from cfc.problem.fields import Field, Formula
from cfc.problem.gradients import Gradient, partial_derivatives
from cfc.problem.grid import Grid, nodes_of
from cfc.problem.impulses import WithImpulses, has_delta
from cfc.problem.interpolant import Interpolant
from cfc.problem.named import NAMES, named_formulas
from cfc.problem.operator import Operator
from cfc.problem.peaks import films
from cfc.problem.pixels import Pixels
from cfc.problem.spline import Spline, on_face
from cfc.problem.tensors import Entries, split_tensor
from cfc.problem.terms import Term, lower_terms
from cfc.problem.trigonometric import Trigonometric

Scalar = str | complex | Function | Grid | Callable[..., ArrayLike]
ByAxis = Scalar | Mapping[str, Scalar] | Sequence[Scalar]
Length = float | str
Tensor = ByAxis | Sequence[Sequence[Scalar]]
Period = Length | Mapping[str, Length] | Sequence[Length]
Conditions = str | Mapping[str, Scalar | Mapping[str, Scalar | Mapping[str, Scalar]]]
Intervals = Sequence[Length] | Sequence[Sequence[Length]] | Mapping[str, Sequence[Length]]

FARTHEST_ORIGIN = 1e6
"""In periods. Further out, coordinates have too few digits left."""
_SYMMETRIC = 1e-12
_MOST_ENTRIES = 100_000
_LETTERS = {"x": "x1", "y": "x2", "z": "x3"}


def checked_name(field: str, name: object) -> str:
    """Return a name that formulas can use, as Python's syntax spells it."""
    usable = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
    if not usable or is_reserved(str(name)) or name in NAMES:
        raise InputError(f"{field}: {brief(name)} is taken or is no name. Choose another.")
    return unicodedata.normalize("NFKC", str(name))


def checked_parameters(parameters: Mapping[str, ArrayLike] | None) -> dict[str, complex]:
    """Return named numbers whose names formulas can use. A list's are named as "w[1]"."""
    if parameters is None:
        return {}
    if not isinstance(parameters, Mapping):
        raise InputError(f"parameters: got {brief(parameters)}. Give a map such as {{'k': 2}}.")
    found: dict[str, complex] = {}
    for given, value in parameters.items():
        name = checked_name("parameters", given)
        array = np.array(value if entries_in(value) <= _MOST_ENTRIES else None, object)
        are_numbers = (
            isinstance(x, numbers.Number) and not isinstance(x, bool) for x in array.flat
        )
        if not array.size or array.ndim > 2 or not all(are_numbers):
            raise InputError(
                f"parameters: {name} is {brief(value)}. Give a number, a list of up to "
                f"{_MOST_ENTRIES:,} numbers, or a list of rows of one length. For several solves, "
                "loop over the values, or sweep in a config with {from: 1, to: 2, count: 5}."
            )
        for index, entry in np.ndenumerate(array):
            places = ",".join(str(k + 1) for k in index)
            found[f"{name}[{places}]" if index else name] = entry
    return found


def by_axis(
    name: str, value: object, dim: int, *, letters: bool = False
) -> tuple[dict[int, object], object]:
    """Split a value into its entries for single axes and its default for the others."""
    if isinstance(value, list | tuple | np.ndarray):
        if entries_in(value) != dim or np.array(value, object).shape != (dim,):
            grid = (
                ""
                if name in ("period", "origin", "bloch")
                else " For values on a grid, use cfc.Grid."
            )
            raise InputError(
                f"{name}: got {brief(value)}. Give one entry for each of {dim} axes.{grid}"
            )
        return dict(enumerate(value)), None
    if not isinstance(value, Mapping):
        return {}, value
    entries: dict[int, object] = {}
    for key, entry in value.items():
        if key == "default":
            continue
        text = _LETTERS.get(str(key), key) if letters else key
        match = re.fullmatch(r"[xX]_?([0-9]{1,9})", str(text))
        if not match or not 1 <= int(match[1]) <= dim or int(match[1]) - 1 in entries:
            raise InputError(
                f"{name}: the key {brief(key)} is no axis, or is a repeat. Use x1 to x{dim}, once "
                "each, and 'default' for the rest."
            )
        entries[int(match[1]) - 1] = entry
    return dict(sorted(entries.items())), value.get("default")


def _require_every_axis(name: str, entries: Mapping[int, object], dim: int) -> None:
    if len(entries) < dim:
        missing = min(set(range(dim)) - set(entries)) + 1
        raise InputError(f"{name}: x{missing} has no entry. Give it one, or add the key 'default'.")


def checked_number(name: str, value: object, dim: int, parameters: Mapping[str, complex]) -> float:
    """Return a finite real number, from one or from a formula for one."""
    if isinstance(value, str):
        try:
            tree = parse(value, dim, parameters)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        value = tree.number if isinstance(tree, Constant) else value
    if not is_finite(value):
        raise InputError(f"{name}: got {brief(value)}. Give a finite number.")
    return float(value)


def _lengths(
    name: str, given: object, usual: float, dim: int, parameters: Mapping[str, complex]
) -> Floats:
    """Return a number for each axis, from numbers or from formulas for them."""
    length = partial(checked_number, name, dim=dim, parameters=parameters)
    entries, default = by_axis(name, given, dim)
    lengths = np.full(dim, usual if default is None else length(default))
    for axis, entry in entries.items():
        lengths[axis] = length(entry)
    return lengths


def refuse_oblique_cell(period: object) -> None:
    """Refuse a period that is a list of lattice vectors."""
    if isinstance(period, list | tuple):
        oblique = any(entries_in(row) > 1 for row in period)
    else:
        shape: tuple[int, ...] = getattr(period, "shape", ())
        oblique = len(shape) == 2 and shape[1] > 1
    if oblique:
        raise InputError(
            "period: it is a matrix, and a cell must be a box. For an oblique cell whose lattice "
            "vectors are the rows of B, write the functions in the variables s of x = s B, with "
            "period 1, and give the tensor a inv(B B^T) as the diffusion. docs/bands.md has an "
            "example."
        )


def checked_cell(
    period: Period, origin: Period | None, repeat: bool, dim: int, parameters: Mapping[str, complex]
) -> Domain:
    """Return the cell."""
    refuse_oblique_cell(period)
    lengths = _lengths("period", period, 1.0, dim, parameters)
    for length in np.unique(lengths).tolist():
        if not 1e-50 <= number("period", length, positive=True) <= 1e50:
            raise InputError(
                f"period: got {length}. Change units to bring it within 1e-50 to 1e50."
            )
    starts = _lengths("origin", origin, 0.0, dim, parameters)
    if (np.abs(starts) > FARTHEST_ORIGIN * lengths).any():
        raise InputError("origin: it is over a million periods from 0. Shift the variables.")
    return Domain(lengths, starts, repeat)


def checked_bloch(bloch: Period | None, dim: int, parameters: Mapping[str, complex]) -> Floats:
    """Return a Bloch vector, which is 0 on the axes that are left out."""
    if dim > 1 and not isinstance(bloch, Mapping | list | tuple | np.ndarray | None):
        raise InputError(
            "bloch: it is a vector, and got a single value. Give it by axis, such as {'x1': 0.3}."
        )
    return _lengths("bloch", bloch, 0.0, dim, parameters)


@dataclass(frozen=True)
class FieldMaker:
    """What every function of one problem shares."""

    domain: Domain
    parameters: Mapping[str, complex]
    has_origin: bool

    def field(self, name: str, value: object, order: int) -> Field:
        """Return a field of which the equation takes derivatives up to `order`."""
        field = self._field(name, value, order)
        if self.domain.repeat and not self.has_origin:
            if isinstance(field, Formula):
                axes = field.tree.axes[self.domain.wraps[field.tree.axes]]
                warn_if_centred(name, field.unchecked, axes, self.domain)
            elif isinstance(field, PythonField) and self.domain.basis.periodic:
                bare = PythonField(name, field.function, replace(self.domain, repeat=False), 0)
                warn_if_centred(name, bare.unchecked, np.arange(self.domain.dim), self.domain)
        return field

    def _field(self, name: str, value: object, order: int) -> Field:
        if isinstance(value, Function) or callable(value):
            function = value if isinstance(value, Function) else Function(value)
            return PythonField(name, function, self.domain, order)
        dim = self.domain.space_dim
        if isinstance(value, Gradient):
            raise InputError(f"{name}: a Gradient is a vector. Give it as the whole advection.")
        try:
            if isinstance(value, str):
                named = named_formulas(dim, self.parameters)
                tree = parse(value, dim, self.parameters, named, self.domain.variables)
                if not has_delta(tree):
                    return Formula(name, tree, self.domain)
                if name not in ("forcing", "initial"):
                    raise InputError(
                        "delta may stand only in forcing or initial. Here, write a thin layer "
                        "such as (abs(x1 - c) < w/2)/w."
                    )
                return WithImpulses(name, tree, self.domain)
            if isinstance(value, numbers.Complex) and not isinstance(value, bool):
                return Formula(name, algebra.constant(value))  # type: ignore[arg-type]
        except InputError as error:
            raise type(error)(f"{name}: {error}") from None
        if isinstance(value, Grid) and (order < 2 or value.pixels):
            return self.on_grid(name, value)
        raise InputError(
            f"{name}: got {brief(value)}. Give a formula, a number, a name such as 'a3', or a "
            "function of a (k, dim) array; or, but for exact, cfc.Grid(array); or, as the forcing, "
            "cfc.Measurements(points, values)."
        )

    def on_grid(self, name: str, grid: Grid, face: Face | None = None) -> Field:
        """Return the field that a grid stands for, in the whole domain or on one face."""
        domain, across = self.domain, None if face is None else face.axis
        try:
            nodes = nodes_of(grid, domain, name, across=across, chosen=self.has_origin)
        except InputError as error:
            raise type(error)(f"{name}: {error}") from None
        for axis in nodes.axes[domain.infinite[nodes.axes]][:1].tolist():
            if axis != across:
                raise InputError(
                    f"{name}: its grid runs along x{axis + 1}, which is infinite. Give a formula "
                    "or a function, which also says what lies beyond the grid."
                )
        if grid.pixels:
            return Pixels(name, nodes, domain)
        nodes = nodes if face is None else on_face(nodes, *face)
        if not len(nodes.axes):
            return Formula(name, algebra.constant(nodes.values.item()))
        if not nodes.bounded:
            return Trigonometric(name, nodes, domain.widths)
        on_diagonal = name.startswith("diffusion") and "," not in name
        return Spline(name, nodes, domain, positive=on_diagonal)

    def operator(
        self, diffusion: Tensor, advection: ByAxis | Gradient | None, reaction: Scalar | None
    ) -> Operator:
        """Return the operator with these coefficients, leaving out those that are zero."""
        dim = self.domain.space_dim
        diagonal, beside = split_tensor(diffusion, dim)
        entries, default = by_axis("diffusion", diagonal, dim)
        terms = [
            Term(self.field(f"diffusion.x{j + 1}", entry, 1), (j,), (j,))
            for j, entry in entries.items()
        ]
        if default is None and entries:
            _require_every_axis("diffusion", entries, dim)
        elif others := tuple(j for j in range(dim) if j not in entries):
            terms.append(Term(self.field("diffusion", default, 1), others, others))
        if further := tuple(range(dim, self.domain.dim)):
            terms.append(Term(Formula("diffusion", Constant(0.0)), further, further))
        decay = None if reaction is None else self.field("reaction", reaction, 0)
        if decay is not None and self._vanishes(decay):
            decay = None
        lower = lower_terms(self._advection(advection), decay)
        return Operator(self.domain, [*terms, *self._off_diagonal(beside), *lower])

    def _off_diagonal(self, entries: Entries) -> list[Term[Field]]:
        """Return the terms of the entries above the diagonal, with which any below must agree."""
        fields: dict[tuple[int, int], Field] = {}
        for (i, j), entry in entries.items():
            field = self.field(f"diffusion.x{i + 1},x{j + 1}", entry, 1)
            other = fields.setdefault((min(i, j), max(i, j)), field)
            if other is not field and not self._alike(field, other):
                raise InputError(
                    f"{field.name}: it differs from {other.name}, and the tensor must be "
                    "symmetric. Make them equal, and write any skew part as advection."
                )
        terms = (Term(field, (i, j), (j, i)) for (i, j), field in sorted(fields.items()))
        return [term for term in terms if not self._vanishes(term.coefficient)]

    def _alike(self, field: Field, other: Field) -> bool:
        x = self.domain.probe(64)
        values = field(x)
        return rms(values - other(x)) <= _SYMMETRIC * rms(values)

    def _advection(self, advection: ByAxis | Gradient | None) -> dict[int, Field]:
        if isinstance(advection, Gradient):
            potential = self.field("advection.gradient", advection.potential, 0)
            fields = partial_derivatives(potential, self.domain)
        else:
            fields = self._components(advection)
        dim = self.domain.space_dim
        return {j: field for j, field in fields.items() if j < dim and not self._vanishes(field)}

    def _components(self, advection: ByAxis | None) -> dict[int, Field]:
        dim = self.domain.space_dim
        entries, default = by_axis("advection", advection, dim)
        if default is not None:
            if dim > 1 and not isinstance(advection, Mapping):
                raise InputError(
                    "advection: it is a vector, and got a single value. Give it by axis, such as "
                    "{'x1': 1, 'x2': 'sin(2*pi*x1)'}, or as the gradient of a function."
                )
            entries = dict.fromkeys(range(dim), default) | entries
        return {j: self.field(f"advection.x{j + 1}", entry, 1) for j, entry in entries.items()}

    def _vanishes(self, field: Field) -> bool:
        if isinstance(field, Formula):
            return field.tree == Constant(0.0)
        if isinstance(field, Interpolant | Pixels):
            return field.vanishes
        return not field(self.domain.probe(4096)).any() and not films(field, self.domain, 0.0).size
