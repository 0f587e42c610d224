"""An equation as the train solver reads it: its functions, and the axes that matter."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Integers, Values
from cfc.expansions import cores as tt
from cfc.expansions.train import Train
from cfc.problem.boundary import Face
from cfc.problem.domain import Domain
from cfc.problem.equation import Equation
from cfc.problem.fields import Field, Formula
from cfc.problem.terms import Term
from cfc.problem.vanishing import peaks_on_faces
from cfc.trains.functions import Function, function_of, function_of_values


class End(NamedTuple):
    """The condition on one face. None stands for 0."""

    essential: bool
    data: Function | None
    transfer: Function | None


@dataclass(frozen=True, eq=False)
class Model:
    """The solution is constant along all but `axes`. No term differentiates along another."""

    equation: Equation
    axes: Integers
    terms: list[Term[Function]]
    forcing: Function | None
    ends: dict[Face, End]
    domain: Domain
    floating: bool
    """Whether the operator is singular for want of a hold on the mean over space."""
    in_l2: bool = False
    """Whether the bases must be orthonormal in L2, rather than under a weight."""

    @classmethod
    def of(
        cls,
        equation: Equation,
        terms: Iterable[Term[Field]] | None = None,
        varying: Iterable[int] = (),
    ) -> "Model":
        """Read an equation, or the same with other terms. u is `varying` along some axes anyway."""
        domain, known = equation.domain, {}

        def read(field: Field, face: Face | None = None) -> Function:
            if id(field) not in known:
                own = _on_face(field, face, equation) if face else function_of(field, domain)
                known[id(field)] = own
            return known[id(field)]

        given = equation.operator.terms if terms is None else terms
        own = [
            term.with_coefficient(read(term.coefficient))
            for term in given
            if max(term.test + term.trial, default=0) < domain.space_dim  # the march takes u_t
        ]
        ends = {}
        for face, (essential, *fields) in equation.boundary.items():
            where = None if essential and fields[0] is equation.exact else face
            g, h = (read(field, where) if field else None for field in fields)
            ends[face] = End(essential, g, h)
        forcing = _forcing(equation)
        axes = _active(own, forcing, ends, {*varying}, domain.space_dim)
        kept = list(filter(None, (_restricted(term, axes) for term in own)))
        ends = {face: end for face, end in ends.items() if face.axis in axes}
        return cls(equation, np.array(sorted(axes)), kept, forcing, ends, domain, equation.floating)

    @property
    def space_axes(self) -> int:
        """How many of `axes` are those of space. Time or parameters follow them."""
        return int(np.count_nonzero(self.axes < self.domain.space_dim))

    @property
    def is_laplacian(self) -> bool:
        """Whether the operator is a constant diffusion, which the preconditioner inverts."""
        plain = all(test and test == trial and not len(a.axes) for a, test, trial in self.terms)
        return plain and not any(end.transfer for end in self.ends.values())

    def mapped(self, change: Callable[[Function], Function]) -> "Model":
        """Change each function. Those that were shared stay so."""
        known: dict[int, Function] = {}

        def once(function: Function) -> Function:
            if id(function) not in known:
                known[id(function)] = change(function)
            return known[id(function)]

        terms = [term.with_coefficient(once(term.coefficient)) for term in self.terms]
        ends = {
            face: End(essential, g and once(g), h and once(h))
            for face, (essential, g, h) in self.ends.items()
        }
        return replace(self, terms=terms, forcing=self.forcing and once(self.forcing), ends=ends)

    def by_data(self, faces: Iterable[Face]) -> list[tuple[Function, list[Face]]]:
        """Group those of some faces that have data, by their function."""
        groups: dict[int, tuple[Function, list[Face]]] = {}
        for face in faces:
            if (g := self.ends[face].data) is not None:
                groups.setdefault(id(g), (g, []))[1].append(face)
        return list(groups.values())

    def as_train(self, coefficients: tt.Cores) -> Train:
        """Return a function of all variables, from its cores along those that matter."""
        own, cores, rank = dict(zip(self.axes.tolist(), coefficients, strict=True)), [], 1
        for axis in range(self.equation.dim):
            cores.append(own[axis] if axis in own else np.eye(rank)[:, None, :])
            rank = cores[-1].shape[2]
        return Train(cores, self.equation.domain.basis)


def _on_face(field: Field, face: Face, equation: Equation) -> Function:
    """Read a function of a condition, with its peaks on every face that it serves."""
    function = function_of(field, face.of(equation.domain))
    if isinstance(field, Formula):
        return function.with_peaks(peaks_on_faces(field, equation))
    return function


def _forcing(equation: Equation) -> Function | None:
    domain = equation.domain

    def values(x: Floats) -> Values:
        return equation.forcing(domain.unit(x))

    if (tree := equation.forcing_formula) is not None:
        forcing = function_of(Formula("forcing", tree, domain), domain)
    elif equation.exact is not None:
        forcing = function_of_values("forcing", values, domain, equation.forcing_noise)
    else:
        return function_of(equation.source, domain) if equation.source else None
    return forcing._replace(precision=equation.forcing_noise) if equation.exact else forcing


def _active(
    terms: list[Term[Function]],
    forcing: Function | None,
    ends: dict[Face, End],
    axes: set[int],
    space_dim: int,
) -> set[int]:
    """Return the axes along which the data vary u, and all that the operator couples to them."""
    axes = axes | {face.axis for face, end in ends.items() if any(end)}
    functions = [forcing, *(f for end in ends.values() for f in (end.data, end.transfer))]
    for function in {id(f): f for f in functions if f}.values():
        axes.update(function.axes.tolist())
    while True:
        count = len(axes)
        for function, test, trial in terms:
            if not trial or axes.intersection(trial):
                axes.update(function.axes.tolist(), () if test == trial else test)
        if len(axes) == count:
            if min(axes, default=space_dim) < space_dim:
                return axes
            axes.add(0)  # a system needs an axis of space, even if u is constant along all


def _restricted(term: Term[Function], axes: set[int]) -> Term[Function] | None:
    """Leave out the derivatives of u that vanish."""
    function, test, trial = term
    if trial and not axes.intersection(trial):
        return None
    return Term(function, *(tuple(j for j in own if j in axes) for own in (test, trial)))
