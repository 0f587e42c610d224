"""The lowest pairs of a Hermitian matrix, by LOBPCG (Knyazev, 2001).

Each step is the Rayleigh-Ritz method on the vectors, their last changes and their preconditioned
residuals. Those stay orthonormal (Hetmaniuk and Lehoucq, 2006). SciPy's has one tolerance for all
vectors, and fails where they fill the space, as they often do on a core.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfc.arrays import EPSILON, Floats, Values, norm
from cfc.tt.gmres import Map

_GUARD_SHARE = 1e-2
"""A guard may be off by this part of its height above the last value that is wanted."""
_SMOOTHINGS = 3


class EigenGoal(NamedTuple):
    """So many pairs, and a few above them, which are found less accurately."""

    pairs: int
    guards: int
    least: float
    """The error of a value is relative to its size, but to no less than this."""
    most: float
    """No error is relative to more than this, which keeps the functions accurate too."""
    spread: float
    """The height of the operator's lowest values above the shift of the preconditioner."""

    @property
    def block(self) -> int:
        """The number of pairs with their guards."""
        return self.pairs + self.guards

    def scales(self, values: Floats, relative: float) -> Floats:
        """Return what the error of each value is relative to."""
        heights = values - values[: self.pairs][-1]
        own = np.minimum(np.maximum(np.abs(values), self.least), self.most)
        return np.asarray(np.maximum(own, _GUARD_SHARE * heights / relative))


class RitzPairs(NamedTuple):
    """Ascending values, and their vectors along axis 0."""

    values: Floats
    vectors: Values
    errors: Floats
    gains: Floats
    """How far each value fell, and would fall in one more step."""


def lobpcg(
    apply: Map,
    precondition: Map,
    start: Values,
    noise: Values,
    goal: EigenGoal,
    allowed: Callable[[Floats], Floats],
    steps: int,
    mass: Map | None = None,
) -> RitzPairs:
    """Lower the error of each value to what is `allowed`, in at most so many steps.

    The maps take stacks of arrays. No residual leads out of an invariant subspace, such as that of
    the even functions. So the arrays in `noise` are followed too, and take the place of any vector
    that they fall below. With a `mass` M, the pairs are those of A x = lambda M x, and M is the
    inner product.
    """
    shape = start.shape[1:]

    def each(function: Map, rows: Values) -> Values:
        return function(rows.reshape(-1, *shape)).reshape(rows.shape) if len(rows) else rows

    def weighted(rows: Values) -> Values:
        return rows if mass is None else each(mass, rows)

    basis = _orthonormal(start.reshape(len(start), -1), None, weighted)
    noise = noise.reshape(len(noise), -1).astype(start.dtype)
    for _ in range(_SMOOTHINGS):
        noise = each(precondition, noise / (norm(noise) or 1.0))
        noise -= (weighted(noise) @ basis.conj().T) @ basis
    noise = _orthonormal(noise, basis, weighted)
    basis, size = np.vstack([basis, noise]), min(len(basis), goal.block) + len(noise)
    images, active = each(apply, basis), np.zeros(size, bool)
    for step in range(steps + 1):
        values, mixtures = np.linalg.eigh(basis.conj() @ images.T)
        mixtures = mixtures.T[:size]
        moves = _orthonormal(mixtures[active] * (np.arange(len(basis)) >= size), mixtures)
        mixtures = np.vstack([mixtures, moves])
        basis, images = mixtures @ basis, mixtures @ images
        # These quotients keep the digits that `eigh` loses beside its highest value.
        values = np.einsum("ij,ij->i", basis[:size].conj(), images[:size]).real
        if not step:
            first = values
        residuals = images[:size] - values[:, None] * weighted(basis[:size])
        directions = each(precondition, residuals)
        energies = np.abs(np.einsum("ij,ij->i", residuals.conj(), directions))
        # As in the bound of Kato and Temple, an error is the least of r^2 / gap and r.
        errors, squares = energies.copy(), energies[: goal.pairs] * goal.spread
        gaps = np.maximum(values[-1] - values[: goal.pairs], np.sqrt(squares))
        errors[: goal.pairs] = squares / np.clip(gaps, EPSILON * goal.spread, goal.spread)
        active = errors > allowed(values)
        if step == steps or not len(new := _orthonormal(directions[active], basis, weighted)):
            break
        basis, images = np.vstack([basis, new]), np.vstack([images, each(apply, new)])
    kept = np.argsort(values, kind="stable")[: goal.block]
    gains = np.abs(first - values) + energies
    return RitzPairs(values[kept], basis[kept].reshape(-1, *shape), errors[kept], gains[kept])


def _orthonormal(rows: Values, beside: Values | None, weighted: Map = np.asarray) -> Values:
    """Return an orthonormal basis of what some rows add to others, which are orthonormal."""
    if not len(rows):
        return rows
    largest = np.abs(rows).max(axis=1, keepdims=True)
    rows = rows / np.where(largest, largest, 1.0)  # so that no square overflows
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1.0)
    for least in (1e3 * EPSILON, 0.1):
        if beside is not None:
            rows = rows - (weighted(rows).conj() @ beside.T).conj() @ beside
        squares, mixtures = np.linalg.eigh(rows.conj() @ weighted(rows).T)
        rows = (mixtures[:, squares > least] / np.sqrt(squares[squares > least])).T @ rows
    return np.asarray(rows)
