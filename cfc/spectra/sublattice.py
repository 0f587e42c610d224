"""A few phases theta = basis . y, on which some functions of many variables depend alone."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfc.arrays import Floats, Integers
from cfc.spectra.spectrum import Indices, as_indices, squared_lengths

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
    def spanning(cls, indices: Indices, most: int) -> "Sublattice | None":
        """Return a sublattice of at most so many phases that holds the indices, if one is found.

        It tries the variables, and the first independent indices, and takes the one in which the
        indices fill the smaller box. So the indices that matter most should come first.
        """
        axes = np.flatnonzero(np.bincount(indices.indices))
        if not len(axes):
            return cls.of_axes(np.zeros(1, int), indices.shape[1])
        sublattices = [cls.of_axes(axes, indices.shape[1])] if len(axes) <= most else []
        if len(axes) > 1 and (basis := _independent(indices, most)) is not None:
            sublattices.append(cls(basis))
        best, least = None, math.inf
        for sublattice in sublattices:
            coordinates = sublattice.coordinates(indices)
            if (sublattice.indices(coordinates) - indices).data.any():
                continue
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
        """Return the coordinates of indices that the sublattice holds: shape (n, rank)."""
        return np.asarray(np.rint(indices @ self.inverse), np.int64)

    def band(self, indices: Indices) -> Integers:
        """Return the largest modulus of each coordinate, over some indices."""
        return np.asarray(np.abs(self.coordinates(indices)).max(axis=0, initial=0))

    def indices(self, coordinates: Integers) -> Indices:
        """Return the indices that have these coordinates."""
        return as_indices(coordinates) @ as_indices(self.basis)


def _independent(indices: Indices, most: int) -> Integers | None:
    """Return the first independent indices, each without its common factor, if they are few."""
    whole = squared_lengths(indices)
    basis = np.zeros((0, indices.shape[1]), np.int64)
    remainder = whole
    while (outside := remainder > _WHOLE**2 * whole).any():
        if len(basis) == most:
            return None
        row = indices[np.flatnonzero(outside)[:1]].toarray()[0]
        basis = np.vstack([basis, row // np.gcd.reduce(row)])
        orthonormal = np.linalg.qr(basis.T.astype(np.float64))[0]
        remainder = whole - np.sum((indices @ orthonormal) ** 2, axis=1)
    return basis
