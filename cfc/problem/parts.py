"""A condition that holds on a part of a face, and another that holds on the rest."""

import numpy as np

from cfc.arrays import Floats, Values
from cfc.errors import InputError
from cfc.formulas.tree import Constant, Jet, Node, Where
from cfc.problem.boundary import BoundaryCondition
from cfc.problem.domain import Domain
from cfc.problem.fields import Field, Formula, show_point
from cfc.problem.landmarks import breaks_across_axes, landmarks
from cfc.sampling import FIXED, Use

_POINTS = 1024
_EXAMPLE = "Give comparisons of single variables, as in '(0.2 < y < 0.5) & (z > 0)'."


class Chosen(Field):
    """One field where a formula is 1, and another where it is 0. None stands for 0."""

    def __init__(self, where: Formula, then: Field | None, otherwise: Field | None) -> None:
        self.parts, given = (where, then, otherwise), [f for f in (then, otherwise) if f]
        self.name, self.complex = given[0].name, any(f.complex for f in given)
        self.precision = max(f.precision for f in given)

    def unchecked(self, x: Floats) -> Values:
        holds, result = self.parts[0](x) != 0, np.zeros(len(x), complex if self.complex else float)
        for field, rows in zip(self.parts[1:], (holds, ~holds), strict=True):
            if field and rows.any():
                result[rows] = field.unchecked(x[rows])
        return result

    def unchecked_jet(self, x: Floats) -> Jet:
        raise NotImplementedError("no solver that takes parts of faces differentiates their data")


def chosen(where: Formula, then: Field | None, otherwise: Field | None) -> Field | None:
    """Return that field, as a formula if it can be one."""
    given = [f for f in (then, otherwise) if f]
    if not given or then is otherwise:
        return then
    if not all(isinstance(f, Formula) for f in given):
        return Chosen(where, then, otherwise)
    return Formula(given[0].name, Where(where.tree, _tree(then), _tree(otherwise)), where.domain)


def leaves(field: Field) -> list[Field]:
    """Return the fields from which one is chosen, or else itself."""
    return (
        [leaf for own in field.parts if own for leaf in leaves(own)]
        if isinstance(field, Chosen)
        else [field]
    )


def _tree(field: Field | None) -> Node:
    return field.tree if isinstance(field, Formula) else Constant(0.0)


def combined(
    where: Formula, then: BoundaryCondition, otherwise: BoundaryCondition
) -> BoundaryCondition:
    """Return the condition of a whole face."""
    if then.essential and otherwise.essential:
        return BoundaryCondition(True, chosen(where, then.data, otherwise.data))
    whole = Formula(where.name, Constant(1.0))
    one, other = (
        (None, None, whole, own.data) if own.essential else own[1:] for own in (then, otherwise)
    )
    return BoundaryCondition(
        False, *(chosen(where, *pair) for pair in zip(one, other, strict=True))
    )


def require_part(where: Formula, face: Domain) -> None:
    """Refuse a formula that is not 1 on some boxes within a face, and 0 on the rest."""
    name, tree = where.name, where.tree
    if (tree.axes >= face.space_dim).any():
        raise InputError(
            f"{name}: a part of a face is fixed, and this one depends on time or a parameter. "
            "Write a large transfer that does."
        )
    if breaks_across_axes(tree):
        raise InputError(
            f"{name}: it compares several variables at once, so the part is no set of boxes. "
            f"{_EXAMPLE}"
        )
    x, rng = face.probe(_POINTS), FIXED.generator(Use.INSPECTION)
    for axis, own in landmarks(tree, face).items():
        edges = np.union1d(own.breaks, [face.origin[axis], face.ends[axis]])
        wide = np.diff(edges) > 1e-12 * face.widths[axis]
        x[:, axis] = rng.choice(((edges[1:] + edges[:-1]) / 2)[wide], len(x))
    values = where(x)
    for row in np.flatnonzero((values != 0) & (values != 1))[:1]:
        raise InputError(
            f"{name}: it is {values[row]:.6g} at {show_point(x[row])}, and neither true nor "
            f"false. {_EXAMPLE}"
        )
    is_found = values.any() or (
        len(tree.axes) > 3 and where(Formula(name, tree, face).peaks().reshape(-1, face.dim)).any()
    )
    if not is_found:
        raise InputError(
            f"{name}: it holds on no part of that face that has an area. Check its numbers "
            "against the domain, and that it names the variables along the face."
        )
