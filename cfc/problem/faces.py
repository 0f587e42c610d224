"""Turn the conditions of a box, as they were written, into fields on its faces."""

from collections.abc import Iterator, Mapping

import numpy as np

from cfc.arrays import blocks
from cfc.errors import InputWarning, warn
from cfc.formulas.tree import Constant
from cfc.problem.arguments import FieldMaker
from cfc.problem.boundary import Boundary, BoundaryCondition, Face, Written
from cfc.problem.callables import Function, PythonField
from cfc.problem.checks import require_periodic
from cfc.problem.fields import Field, Formula
from cfc.problem.grid import Grid, checked_axes
from cfc.problem.interpolant import Interpolant
from cfc.problem.manufactured import implied, require_met
from cfc.problem.operator import Operator

_COORDINATES, _POINTS = 2**22, (4, 256)
"""The checks of all faces share so many coordinates, within these limits of points a face."""
_THOROUGH = 16
"""A transfer counts as none if it is 0 at this many times the points."""


def conditions_of(
    written: Mapping[Face, Written], maker: FieldMaker, operator: Operator, exact: Field | None
) -> Boundary:
    """Return the conditions. Faces that share a formula share its field."""
    size = int(np.clip(_COORDINATES // (len(written) * operator.dim or 1), *_POINTS))
    reader, conditions = _FaceReader(maker, size), {}
    for face, (name, essential, data, transfer) in written.items():
        g = reader.field(face, f"{name}.{'value' if essential else 'flux'}", data)
        conditions[face] = BoundaryCondition(
            essential, g, reader.field(face, f"{name}.transfer", transfer)
        )
    reader.check()
    if exact is not None:
        alike: dict[object, list[Face]] = {}
        for face, own in conditions.items():
            if written[face].data is None:
                conditions[face] = own._replace(data=implied(operator, exact, face, own, size))
            else:
                key = (written[face].name, own.data) if own.essential else face
                alike.setdefault(key, []).append(face)
        for faces in alike.values():
            name, own = written[faces[0]].name, conditions[faces[0]]
            for some in reader.batches(faces, exact, own.data):
                require_met(name, operator, exact, some, own, size)
    # Transfers that are all 0 hold the mean no more than their absence does.
    fixing = (reader.fixes_constant(face, own) for face, own in conditions.items())
    if operator.reaction is None and not any(fixing):
        return {face: own._replace(transfer=None) for face, own in conditions.items()}
    return conditions


class _FaceReader:
    """Makes and checks fields, with `size` points on each face."""

    def __init__(self, maker: FieldMaker, size: int) -> None:
        self.maker, self.size, self.domain = maker, size, maker.domain
        self._shared: dict[tuple[str, int], Formula | Interpolant] = {}
        self._faces: dict[Field, list[Face]] = {}

    def field(self, face: Face, name: str, given: object) -> Field | None:
        """Return a function on one face, or None for 0."""
        if given is None:
            return None
        if isinstance(given, Grid):
            field = self._grid(face, name, given)
        elif isinstance(given, Function) or callable(given):
            function = given if isinstance(given, Function) else Function(given)
            field = PythonField(name, function, face.of(self.domain), 0, min(self.size, 32))
        else:
            field = self._formula(face, name, given)
        if isinstance(field, Interpolant):
            return None if field.vanishes else field
        if isinstance(field, Formula) and field.tree == Constant(0.0):
            return None
        self._faces.setdefault(field, []).append(face)
        return field

    def check(self) -> None:
        """Refuse a function that is not finite or not periodic, on many faces at once."""
        for field, faces in self._faces.items():
            for some in self.batches(faces, field):
                x = np.vstack([face.of(self.domain).probe(self.size) for face in some])
                field(x)
                if not self.domain.repeat:
                    require_periodic([field], some[0].of(self.domain), x)

    def batches(self, faces: list[Face], *fields: Field | None) -> Iterator[list[Face]]:
        """Yield the faces on which to check some fields, in groups whose points fit in memory.

        Formulas have the same values on the faces of all axes that they lack, so one of those does.
        """
        trees = [field.tree for field in fields if isinstance(field, Formula)]
        if len(trees) + fields.count(None) == len(fields):
            axes = {axis for tree in trees for axis in tree.axes.tolist()}
            other = next((face for face in faces if face.axis not in axes), None)
            faces = [face for face in faces if face.axis in axes or face == other]
        most = _COORDINATES // (self.size * self.domain.dim)
        return (faces[part] for part in blocks(len(faces), most))

    def _formula(self, face: Face, name: str, given: object) -> Field:
        if (key := (name, id(given))) not in self._shared:
            formula = self.maker.field(name, given, 0)
            assert isinstance(formula, Formula)
            self._shared[key] = Formula(name, formula.tree)
        shared = self._shared[key]
        assert isinstance(shared, Formula)
        # Only a formula that must be moved into a repeated cell needs to know its face.
        return Formula(name, shared.tree, face.of(self.domain)) if self.domain.repeat else shared

    def _grid(self, face: Face, name: str, grid: Grid) -> Field:
        """Return a grid on a face. The faces of all axes that it does not span share one field."""
        shared = self._shared.get((name, id(grid)))
        if isinstance(shared, Interpolant) and face.axis not in shared.axes:
            return shared
        field = self.maker.on_grid(name, grid, face)
        self._warn_if_across(face, name, grid, field)
        axes = checked_axes(grid.axes, np.ndim(grid.values), self.domain.space_dim)
        if isinstance(field, Interpolant) and face.axis not in axes:
            self._shared[name, id(grid)] = field
        return field

    def _warn_if_across(self, face: Face, name: str, grid: Grid, field: Field) -> None:
        """A grid with as many axes as its one face was most likely meant to lie in it.

        One of which a single face reads a single node was most likely meant as a series in time.
        """
        kept = len(field.axes) if isinstance(field, Interpolant) else 0
        in_face = kept < np.ndim(grid.values) == self.domain.space_dim - 1
        if not kept and np.size(grid.values) > 1 and f".{face}." in name and not in_face:
            warn(
                f"{name}: its grid runs along x{face.axis + 1}, so the face reads one node of it, "
                "which is constant in time. For a series in time, write a formula in t, with "
                "where(...) for its pieces. For a constant, give the number.",
                InputWarning,
            )
        if in_face and name.count(".") > 1 and not name.startswith("boundary.default"):
            warn(
                f"{name}: one axis of its grid is x{face.axis + 1}, so only its values at the face "
                f"{face} are used. If the whole grid lies in that face, correct axes.",
                InputWarning,
            )

    def fixes_constant(self, face: Face, condition: BoundaryCondition) -> bool:
        """Say whether a condition rules out adding a constant to a solution."""
        if condition.essential or (h := condition.transfer) is None:
            return condition.essential
        domain = face.of(self.domain)
        if isinstance(h, Interpolant) or h(domain.probe(self.size)).any():
            return True
        peaks = Formula(h.name, h.tree, domain).peaks() if isinstance(h, Formula) else h.peaks()
        x = np.vstack([domain.probe(_THOROUGH * self.size), peaks.reshape(-1, domain.dim)])
        return bool(h.unchecked(x).any())
