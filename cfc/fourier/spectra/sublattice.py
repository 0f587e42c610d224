"""A few phases theta = basis . y, on which some functions of many variables depend alone."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfc.arrays import Floats, Integers
from cfc.fourier.spectra.spectrum import Indices, indices_along, squared_lengths

_WHOLE = 1e-6
"""How near to a whole number a coordinate must come; the result is then checked exactly."""


@dataclass(frozen=True, eq=False)
class Sublattice:
    """Independent rows of whole numbers. The coordinates m stand for the index m @ basis."""

    basis: Integers

    @classmethod
    def of_axes(cls, axes: Integers, dim: int) -> "Sublattice":
        """Return the sublattice whose phases are some of the variables."""
        basis = np.zeros((len(axes), dim), np.int64)
        basis[np.arange(len(axes)), axes] = 1
        return cls(basis)

    @classmethod
    def spanning(
        cls, indices: Indices, most: int, order: Integers | None = None
    ) -> "Sublattice | None":
        """Return a sublattice of at most so many phases that holds the indices, if one is found.

        It tries the variables, and the first independent indices, and takes the one in which the
        indices fill the smaller box. So those that matter most should come first, or lead `order`.
        """
        axes = np.flatnonzero(np.bincount(indices.indices))
        if not len(axes):
            return cls.of_axes(np.zeros(1, int), indices.shape[1])
        sublattices = [cls.of_axes(axes, indices.shape[1])] if len(axes) <= most else []
        order = np.arange(indices.shape[0]) if order is None else order
        basis = _independent(indices, most, order) if len(axes) > 1 else None
        # Phases of one variable each are the variables again.
        if basis is not None and np.count_nonzero(basis) > len(basis):
            own = cls(basis)
            if not (own.indices(own.coordinates(indices)) - indices).data.any():
                sublattices.append(own)
        best, least = None, math.inf
        for sublattice in sublattices:
            coordinates = sublattice.coordinates(indices)
            strides = np.gcd.reduce(coordinates, axis=0)
            volume = math.prod((2 * np.abs(coordinates).max(axis=0) // strides + 1).tolist())
            if volume < least:
                best, least = cls(sublattice.basis * strides[:, None]), volume
        return best

    @property
    def rank(self) -> int:
        """The number of phases."""
        return len(self.basis)

    @cached_property
    def axes(self) -> Integers:
        """The variables that enter the phases."""
        return np.flatnonzero(self.basis.any(axis=0))

    @cached_property
    def inverse(self) -> Floats:
        """The matrix that takes phases to a point that has them: shape (dim, rank)."""
        basis = self.basis.astype(np.float64)
        return np.asarray(np.linalg.solve(basis @ basis.T, basis).T)

    def coordinates(self, indices: Indices) -> Integers:
        """Return the coordinates of indices that the sublattice holds: shape (n, rank).

        Each phase is contiguous in memory, since NumPy is slow over many short rows.
        """
        return np.rint(indices @ self.inverse).astype(np.int64, order="F")

    def band(self, indices: Indices) -> Integers:
        """Return the largest modulus of each coordinate, over some indices."""
        return np.asarray(np.abs(self.coordinates(indices)).max(axis=0, initial=0))

    def indices(self, coordinates: Integers) -> Indices:
        """Return the indices that have these coordinates."""
        return indices_along(coordinates @ self.basis[:, self.axes], self.axes, self.basis.shape[1])


def _independent(indices: Indices, most: int, order: Integers) -> Integers | None:
    """Return the first independent indices, each without its common factor, if they are few."""
    whole = squared_lengths(indices)
    basis = np.zeros((0, indices.shape[1]), np.int64)
    remainder, least = whole, _WHOLE**2 * whole
    while (outside := remainder > least).any():
        if len(basis) == most:
            return None
        first = int(order[outside[order].argmax()])
        row = indices[first : first + 1].toarray()[0]
        basis = np.vstack([basis, row // np.gcd.reduce(row)])
        direction = np.linalg.qr(basis.T.astype(np.float64))[0][:, -1]
        remainder = remainder - (indices @ direction) ** 2
    return basis
