"""The trial functions along one axis, at the nodes of a quadrature.

A value of 0 at an end is built into the functions. Any other value g is imposed through the
derivative, which gains the jump from u to g as a point mass at that end (Bassi and Rebay, 1997).
That is Nitsche's method with the penalty that the quadrature implies, and it takes data that
disagree at an edge. A flux needs nothing here.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from cfc.arrays import Floats, Values
from cfc.axes.base import Axis


class Space(NamedTuple):
    """Functions on [0, 1], one a column. Row i is weighted by the root of node i's weight."""

    coefficients: Floats
    """In the axis's own basis."""
    values: Floats
    slopes: Floats

    def combined(self, combinations: Floats) -> "Space":
        """Return the same space in another basis."""
        return Space(*(matrix @ combinations for matrix in self))


def node_count(size: int) -> int:
    """Return the nodes for so many functions. The spare ones show if a coefficient is resolved."""
    return size + max(size // 4, 6)


@lru_cache(maxsize=32)
def transform(kind: Axis, count: int) -> Floats:
    """Return the matrix from weighted values at so many nodes to about their coefficients."""
    nodes, weights = kind.quadrature(count)
    return np.asarray(kind.table(nodes, count - 1).T * np.sqrt(weights))


def coefficients(kind: Axis, core: Values) -> Values:
    """Turn a core of weighted values at the nodes into one of coefficients."""
    return np.asarray(transform(kind, core.shape[1]) @ core)


@lru_cache(maxsize=32)
def space(kind: Axis, size: int, zero: tuple[int, ...], jumping: tuple[int, ...]) -> Space:
    """Return the first functions of an axis, for the sides with a value of 0 and with another."""
    nodes, weights = kind.quadrature(node_count(size))
    values, slopes = kind.table(nodes, size), kind.table(nodes, size, 1)
    for side in jumping:
        slopes[-side] -= (2 * side - 1) * values[-side] / weights[-side]
    roots = np.sqrt(weights)[:, None]
    whole = Space(np.eye(size), roots * values, roots * slopes)
    return whole.combined(linalg.null_space(values[[-side for side in zero]])) if zero else whole


def diagonalised(
    plain: Space, weight: Floats, diffusion: Floats, reaction: Floats
) -> tuple[Space, Floats]:
    """Return the eigenfunctions and values of -(a u')' + m c u = lambda m u, for the weight m."""
    cholesky = np.linalg.cholesky(plain.values.T @ (weight[:, None] * plain.values))
    own = plain.combined(linalg.solve_triangular(cholesky.T, np.eye(len(cholesky))))
    # The singular values of the energy's root keep the digits that its lowest eigenvalues lose.
    least = reaction.min()
    parts = (diffusion, own.slopes), (weight * (reaction - least), own.values)
    roots = [np.sqrt(factor)[:, None] * part for factor, part in parts if factor.any()]
    if not roots:
        return own, np.full(len(cholesky), least)
    _, sizes, vectors = np.linalg.svd(np.linalg.qr(np.vstack(roots), mode="r"))
    return own.combined(vectors[::-1].T), sizes[::-1] ** 2 + least
