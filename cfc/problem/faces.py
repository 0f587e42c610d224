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
from cfc.problem.parts import Chosen, chosen, combined, require_part
from cfc.problem.pixels import Pixels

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
    for face, own in written.items():
        if own.where is None:
            conditions[face] = reader.condition(face, own)
    reader.check()
    if exact is not None:
        alike: dict[object, list[Face]] = {}
        for face, whole in conditions.items():
            if written[face].data is None:
                conditions[face] = whole._replace(data=implied(operator, exact, face, whole, size))
            else:
                key = (written[face].name, whole.data) if whole.essential else face
                alike.setdefault(key, []).append(face)
        for faces in alike.values():
            name, whole = written[faces[0]].name, conditions[faces[0]]
            for some in reader.batches(faces, exact, whole.data):
                require_met(name, operator, exact, some, whole, size)
    conditions = {
        face: conditions.get(face) or _in_parts(face, own, reader, operator, exact)
        for face, own in written.items()
    }
    # Transfers that are all 0 hold the mean no more than their absence does.
    fixing = (reader.fixes_constant(face, own) for face, own in conditions.items())
    if operator.reaction is None and not any(fixing):
        return {face: own._replace(transfer=None) for face, own in conditions.items()}
    return conditions


def _in_parts(
    face: Face, written: Written, reader: "_FaceReader", operator: Operator, exact: Field | None
) -> BoundaryCondition:
    """Return the condition of a face that has a `where`."""

    def resolved(own: Written) -> BoundaryCondition:
        condition = reader.condition(face, own)
        if exact is not None and own.data is None:
            condition = condition._replace(
                data=implied(operator, exact, face, condition, reader.size)
            )
        if own.elsewhere is None:
            return condition
        return combined(reader.part(face, own), condition, resolved(own.elsewhere))

    whole = resolved(written)
    if exact is not None:
        natural = implied(operator, exact, face, whole, reader.size)
        if isinstance(whole.part, Formula):
            values = BoundaryCondition(True, chosen(whole.part, whole.value, exact))
            require_met(written.name, operator, exact, [face], values, reader.size)
        rest = (
            chosen(whole.part, natural, whole.data)
            if isinstance(whole.part, Formula)
            else whole.data
        )
        require_met(written.name, operator, exact, [face], whole._replace(data=rest), reader.size)
    reader.check_finite(face, whole)
    return whole


class _FaceReader:
    """Makes and checks fields, with `size` points on each face."""

    def __init__(self, maker: FieldMaker, size: int) -> None:
        self.maker, self.size, self.domain = maker, size, maker.domain
        self._shared: dict[tuple[str, int], Formula | Interpolant] = {}
        self._faces: dict[Field, list[Face]] = {}

    def condition(self, face: Face, written: Written) -> BoundaryCondition:
        """Return a condition as if it held on the whole face."""
        name, essential = written.name, written.essential
        g = self.field(face, f"{name}.{'value' if essential else 'flux'}", written.data)
        return BoundaryCondition(
            essential, g, self.field(face, f"{name}.transfer", written.transfer)
        )

    def part(self, face: Face, written: Written) -> Formula:
        """Return the formula that is 1 on a condition's part of a face."""
        where = self._formula(face, f"{written.name}.where", written.where)
        assert isinstance(where, Formula)
        require_part(where, face.of(self.domain))
        return where

    def check_finite(self, face: Face, condition: BoundaryCondition) -> None:
        """Check the functions of a face in parts. Each needs values on its own part alone."""
        fields = [field for field in condition[1:] if isinstance(field, Field)]
        for field in fields:
            field(face.of(self.domain).probe(self.size))
        if not self.domain.repeat:
            formulas = (field for field in fields if isinstance(field, Formula))
            require_periodic(formulas, face.of(self.domain))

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
        if isinstance(field, Interpolant | Pixels):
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
        if isinstance(field, Pixels):
            return field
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
                "which is constant in time. For a series in time, give it the axes ['t'], and the "
                "times as coordinates. For a constant, give the number.",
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
        if condition.essential or condition.part or (h := condition.transfer) is None:
            return condition.essential or bool(condition.part)
        domain = face.of(self.domain)
        if isinstance(h, Interpolant | Chosen) or h(domain.probe(self.size)).any():
            return True
        peaks = Formula(h.name, h.tree, domain).peaks() if isinstance(h, Formula) else h.peaks()
        x = np.vstack([domain.probe(_THOROUGH * self.size), peaks.reshape(-1, domain.dim)])
        return bool(h.unchecked(x).any())
