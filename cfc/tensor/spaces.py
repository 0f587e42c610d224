"""The trial functions along one axis, at the nodes of its quadrature.

A value of 0 at an end is built into the functions. Any other value g is imposed through the
derivative, which gains the jump from u to g as a point mass at that end (Bassi and Rebay, 1997).
That is Nitsche's method with the penalty that the quadrature implies, and it takes data that
disagree at an edge. A flux needs nothing here. Across a cut, the functions are continuous.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from cfc import tt
from cfc.arrays import Floats
from cfc.bases.base import Basis, Role


class TrialSpace(NamedTuple):
    """Orthonormal functions, one a column. Row i is weighted by the root of node i's weight."""

    coefficients: Floats
    """In the axis's basis."""
    values: Floats
    slopes: Floats

    @classmethod
    def of(
        cls, basis: Basis, zero: tuple[int, ...] = (), jumping: tuple[int, ...] = ()
    ) -> "TrialSpace":
        """Return a basis's functions, for the sides with a value of 0 and those with another."""
        if basis.role == Role.PARAMETER:  # each function is 0 at every node but one
            return cls(basis.transform, np.eye(basis.size), np.zeros((basis.size,) * 2))
        plain = _on_reference(basis.reference, zero, jumping)
        return plain._replace(slopes=plain.slopes / basis.scale)

    def combined(self, combinations: Floats) -> "TrialSpace":
        """Return the same space in another basis."""
        return TrialSpace(*(matrix @ combinations for matrix in self))

    def local_basis(self, basis: Basis) -> tt.LocalBasis:
        """Return the coordinates of functions that overlap few others."""
        size = self.values.shape[1]
        if basis.role == Role.PARAMETER:
            return tt.LocalBasis.of(np.eye(size))
        functions, pieces = basis.local_functions()
        vectors = self.coefficients.T @ functions
        # A hat at an end where u is 0 is not in the space, and loses a part of its norm.
        kept = np.sort(np.argsort(-np.linalg.norm(vectors, axis=0))[:size])
        return tt.LocalBasis.of(vectors[:, kept], pieces.T[kept] @ pieces[:, kept])

    def diagonalised(self, diffusion: Floats, reaction: Floats) -> tuple["TrialSpace", Floats]:
        """Return the eigenfunctions and the ascending values of -(a u')' + c u."""
        if not self.slopes.any():
            order = np.argsort(reaction, kind="stable")
            return self.combined(np.eye(len(order))[:, order]), reaction[order]
        # The singular values of the energy's root keep the digits that its lowest eigenvalues lose.
        least = reaction.min()
        parts = (diffusion, self.slopes), (reaction - least, self.values)
        roots = [np.sqrt(factor)[:, None] * part for factor, part in parts if factor.any()]
        if not roots:
            return self, np.full(self.values.shape[1], least)
        _, sizes, vectors = np.linalg.svd(np.linalg.qr(np.vstack(roots), mode="r"))
        return self.combined(vectors[::-1].T), sizes[::-1] ** 2 + least


@lru_cache(maxsize=32)
def _on_reference(basis: Basis, zero: tuple[int, ...], jumping: tuple[int, ...]) -> TrialSpace:
    weights, values, slopes = basis.quadrature[1], basis.at_nodes(), basis.at_nodes(1)
    for side in jumping:
        slopes[-side] -= (2 * side - 1) * values[-side] / weights[-side]
    roots = np.sqrt(weights)[:, None]
    whole = TrialSpace(np.eye(basis.size), roots * values, roots * slopes)
    if not len(held := np.vstack([basis.table(np.array(zero, float)), basis.jumps])):
        return whole
    return whole.combined(linalg.null_space(held / np.linalg.norm(held, axis=1, keepdims=True)))
