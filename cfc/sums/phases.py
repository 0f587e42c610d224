"""Sum a series whose waves each have many variables, from their phases."""

import numpy as np

from cfc.arrays import Floats, Integers, Values, blocks
from cfc.formulas.tree import Jet
from cfc.index_sets.sparse import IndexSet

_WORK_ENTRIES = 2**20


class PhaseSum:
    """One matrix product gives the phases, where a product of factors would take one a variable."""

    def __init__(self, indices: IndexSet, axes: Integers, coefficients: Values) -> None:
        self.axes, self.coefficients = axes, coefficients
        places = np.searchsorted(axes, indices.axes)
        self.indices = IndexSet(len(axes), places, indices.frequencies)

    def jet(self, points: Floats, derivatives: bool) -> Jet:
        """Return the complex sum at points of the unit cell; its derivatives are empty unasked."""
        y = points[:, self.axes].T
        axes = self.axes if derivatives else self.axes[:0]
        value = np.zeros(len(points), np.complex128)
        first, second = np.zeros((2, len(axes), len(points)), np.complex128)
        for rows in blocks(len(self.indices), _WORK_ENTRIES // max(y.shape)):
            frequencies = np.asarray(self.indices[rows], np.float64)
            terms = self.coefficients[rows, None] * np.exp(2j * np.pi * (frequencies @ y % 1))
            value += terms.sum(axis=0)
            if derivatives:
                slopes = 2 * np.pi * frequencies.T
                first += slopes @ (1j * terms)
                second -= slopes**2 @ terms
        return Jet(value, axes, first, second)
