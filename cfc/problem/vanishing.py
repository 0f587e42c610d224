"""Which faces of a box have zero data, although a function gives them."""

import numpy as np

from cfc.arrays import Floats, Values, rms
from cfc.problem.boundary import Face
from cfc.problem.domain import Domain
from cfc.problem.equation import Equation
from cfc.problem.fields import Field, Formula

_COORDINATES, _POINTS = 2**21, (4, 64)
"""All faces share so many coordinates, within these limits of points a face."""
_ROUNDING = 1e-13
"""Data below this part of their function's size elsewhere are 0, as sin(pi) is."""
_MOST_FACES = 16
"""So many are searched for the peaks of one formula. The rest get those of the whole box."""


def vanishing_faces(equation: Equation) -> list[Face]:
    """Return the faces with no data, or whose data vanish at random points and at their peaks."""
    domain, sharing = equation.domain, dict[Field, list[Face]]()
    for face, condition in equation.boundary.items():
        if condition.data is not None:
            sharing.setdefault(condition.data, []).append(face)
    vanishing = [face for face, condition in equation.boundary.items() if condition.data is None]
    count = int(np.clip(_COORDINATES // (2 * equation.dim**2), *_POINTS))
    for field, faces in sharing.items():
        inside = np.vstack([domain.probe(count), peaks_of(field, equation)])
        sizes = [rms(_on_face(field, inside, face, equation)) for face in faces]
        # Only data that an exact solution implies have a meaning off their faces.
        size = max(*sizes, rms(field.unchecked(inside)) if equation.exact else 0.0)
        vanishing += [
            face for face, own in zip(faces, sizes, strict=True) if own <= _ROUNDING * size
        ]
    return vanishing


def peaks_of(data: Field, equation: Equation) -> Floats:
    """Return points of the box from which a step along an axis leads to a peak of some data."""
    if equation.exact is None and isinstance(data, Formula):
        return peaks_on_faces(data, equation)
    return (equation.exact or data).peaks().reshape(-1, equation.dim)


def peaks_on_faces(formula: Formula, equation: Equation) -> Floats:
    """Return the peaks of a condition's formula on the faces that use it, and then in the box.

    A peak that runs obliquely through the box meets each face at another place.
    """

    def within(domain: Domain) -> Floats:
        return Formula(formula.name, formula.tree, domain).peaks().reshape(-1, equation.dim)

    if not len(in_box := within(equation.domain)):
        return in_box
    using = (face for face, (_, *own) in equation.boundary.items() if formula in own)
    faces = [face for face in using if face.axis in formula.tree.axes][:_MOST_FACES]
    return np.vstack([*(within(face.of(equation.domain)) for face in faces), in_box])


def _on_face(field: Field, inside: Floats, face: Face, equation: Equation) -> Values:
    x = inside.copy()
    x[:, face.axis] = (equation.domain.origin, equation.domain.ends)[face.side][face.axis]
    return field(x)
