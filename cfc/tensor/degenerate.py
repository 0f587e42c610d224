"""Whether a face across which there is no diffusion can take a value.

By Feller's test (1952), it can if a particle can reach it. Let the diffusion a fall like s^p at the
distance s from the face, and let b be the advection away from it. The solutions without a source
have slopes like s^(s b / a - p), so none tends to a value of its own unless that power exceeds -1.
In time or with a reaction, the time s^2 / (a + s |b|) of crossing must also tend to 0.
"""

import numpy as np

from cfc.arrays import Floats
from cfc.errors import InputError
from cfc.problem.boundary import Face
from cfc.tensor.form import Form

_NEAR, _MARGIN = 1e-6, 0.01
"""The distance at which the powers are measured, as a part of the axis, and their accuracy."""


def require_values_taken(form: Form) -> None:
    """Refuse a value on a face that the equation cannot take."""
    for face in (own for own in form.degenerate_faces if own in form.faces):
        if (form.faces[face].essential or form.faces[face].part) and not _is_reached(form, face):
            raise InputError(
                f"boundary: the face {face} has a value, but the diffusion vanishes there, and no "
                "drift carries a value in. So the equation cannot take one. Make that face "
                "'neumann', which asks for the solution that stays bounded."
            )


def _is_reached(form: Form, face: Face) -> bool:
    domain = form.domain
    s = _NEAR * domain.widths[face.axis] * np.array([[1.0], [2.0]])
    x = np.tile(face.of(domain).probe(16), (2, 1, 1))
    x[..., face.axis] -= face.normal * s
    x = x.reshape(-1, domain.dim)
    a, b = np.zeros((2, 2, 16))
    for c, test, trial in form.terms:
        if face.axis in test and test == trial:
            a = a + np.abs(c.values(x)).reshape(2, -1)
        elif test + trial == (face.axis,):  # a density's term has the drift of its adjoint
            b = b - face.normal * c.values(x).real.reshape(2, -1)
    has_own_solution = (s * b / a)[0] - _power(a) > _MARGIN - 1
    takes_time = domain.in_time or any(not term.test + term.trial for term in form.terms)
    weights = np.abs(form.mass.values(x)).reshape(2, -1)
    is_quick = _power(weights * s**2 / (a + s * np.abs(b))) > _MARGIN
    return bool((has_own_solution & (is_quick | (not takes_time))).any())


def _power(values: Floats) -> Floats:
    """Return the power of the distance, from the values at one distance and at twice that."""
    return np.asarray(np.log2(values[1] / values[0]))
