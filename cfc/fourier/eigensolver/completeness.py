"""Show that no eigenvalue lies below a level but those of the Ritz vectors, or find one that does.

Let A be H less the level, with the Ritz vectors raised above 0. Nothing is missing if A is positive
definite. Outside the low waves of a `LowerBound` it is, so it remains to test the Schur complement
on those. The test solves A x = f for random f on the low waves, by conjugate gradients:

- Until they meet a direction of negative curvature, they cannot reduce the part of the residual
  along a negative eigenvector of A. So if they converge, A is positive on the set of waves.
- The waves outside the set lower the energy of x by at most r* (E - level)^-1 r, where r is the
  residual there. The set grows until that is a small part of the energy of any one direction of f.

A missing eigenvalue passes only if every f is nearly orthogonal to its function.
"""

from collections.abc import Callable
from enum import Enum

import numpy as np

from cfc.arrays import Complexes, Floats, Values
from cfc.fourier.eigensolver.preconditioner import Preconditioner
from cfc.fourier.eigensolver.ritz import Ritz
from cfc.fourier.spectra.spectrum import Indices, keys_of
from cfc.solvers.refinement import MOST_ROUNDS

_TRIALS, _LOSS = 4, 0.025
"""So many normal numbers all have squares below _LOSS once in 4,000 times."""
_SOLVED = 1e-6
"""The square of the preconditioned residual at which conjugate gradients end."""
_MOST_STEPS = 5000


class Completeness(Enum):
    """How a test ended."""

    COMPLETE = "complete"
    MISSING = "missing"
    """The Ritz method has been restarted with a function below the level."""
    NO_ROOM = "no room"
    UNDECIDED = "undecided"


def check_with_noise(
    ritz: Ritz, level: float, low_waves: Indices, clearance: float, spare: float
) -> Completeness:
    """Test a level of the lifted operator, leaving out terms that move a value by under `spare`."""
    rng = np.random.default_rng(0)
    if not ritz.include(low_waves):
        return Completeness.NO_ROOM
    low_keys = keys_of(low_waves)
    for _ in range(_TRIALS):
        space = ritz.space
        is_low = np.isin(keys_of(space.indices(np.arange(len(space.u)))), low_keys)
        noise = space.from_vector(rng.standard_normal(space.terms))
        forcing = is_low * noise * np.sqrt(_largest_energies(ritz))
        verdict = _check(ritz, level, forcing, clearance, spare)
        if verdict != Completeness.COMPLETE:
            return verdict
    return Completeness.COMPLETE


def check_with_constant(ritz: Ritz, level: float, spare: float) -> Completeness:
    """Test for a lower ground state of a real operator. That is positive, so it has a mean."""
    forcing = np.zeros_like(ritz.space.u)
    forcing[0] = np.sqrt(_largest_energies(ritz)[0])
    return _check(ritz, level, forcing, 1.0, spare)


def _largest_energies(ritz: Ritz) -> Floats:
    """Return a diagonal matrix above A. As the variances of f, it slights no direction."""
    equation = ritz.space.equation
    contrast = max(1 + a.amplitude / a.mean.real for a in equation.diagonal)
    return np.asarray(contrast * ritz.space.symbol.real + 2 * equation.c.amplitude)


def _check(
    ritz: Ritz, level: float, forcing: Complexes, clearance: float, spare: float
) -> Completeness:
    space, x = ritz.space, np.zeros_like(forcing)
    for _ in range(MOST_ROUNDS):
        system = _raised(ritz, level, spare), ritz.preconditioner()
        verdict, found = _conjugate_gradients(*system, *map(space.as_vector, (forcing, x)))
        x = space.from_vector(found)
        if verdict == Completeness.MISSING:
            ritz.restart([x / space.size(x)])
        if verdict != Completeness.COMPLETE:
            return verdict
        allowed, lowest = _LOSS * clearance, space.error_weights.lowest
        space = space.holding(x, level)
        residual = space.residual(np.sqrt(allowed / lowest) / 10)
        roots = np.sqrt(np.maximum(space.damping, lowest))
        inside = space.size((space.damping > 0) * space.rhs / roots)
        loss = residual.norms[1] ** 2 - inside**2 + residual.skipped**2
        if loss <= allowed:
            return Completeness.COMPLETE
        if space.enlarge(residual.outside * np.sqrt(allowed / loss) / 2) is None:
            return Completeness.NO_ROOM
        ritz.move_to(space)
        x, forcing = space.carried_over(x), space.carried_over(forcing)
    return Completeness.UNDECIDED


def _raised(ritz: Ritz, level: float, spare: float) -> Callable[[Values], Values]:
    """Return A on the set, in orthonormal coordinates."""
    space = ritz.space
    apply = space.operator(spare)
    rows = np.array([space.as_vector(u) for u in ritz.vectors])
    height = level - ritz.values[0] + space.symbol[0].real

    def raised(x: Values) -> Values:
        own = space.as_vector(apply(space.from_vector(x))) - level * x
        return np.asarray(own + height * (rows @ x.conj()).conj() @ rows)

    return raised


def _conjugate_gradients(
    apply: Callable[[Values], Values], inverse: Preconditioner, forcing: Values, x: Values
) -> tuple[Completeness, Values]:
    """Return the solution, or a direction of negative curvature, which SciPy's would pass over."""
    residual = forcing - apply(x)
    direction = inverse(residual[:, None])[:, 0]
    size = np.vdot(residual, direction).real
    for _ in range(_MOST_STEPS):
        if size <= _SOLVED:
            return Completeness.COMPLETE, x
        image = apply(direction)
        curvature = np.vdot(direction, image).real
        if curvature <= 0:
            return Completeness.MISSING, direction
        x, residual = x + size / curvature * direction, residual - size / curvature * image
        correction = inverse(residual[:, None])[:, 0]
        before, size = size, np.vdot(residual, correction).real
        direction = correction + size / before * direction
    return Completeness.UNDECIDED, x
