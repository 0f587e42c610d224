"""A sparse least-squares model of the forcing that gains and loses atoms."""

from typing import NamedTuple

import numpy as np

from cfc.arrays import Flags, Floats, Values
from cfc.collocation.solvers.factorisation import Fit, Trial, squares
from cfc.collocation.solvers.search.families import Family
from cfc.expansions.series import Series
from cfc.index_sets import sparse
from cfc.index_sets.sparse import IndexSet
from cfc.problem.operator import SampledOperator

MOST_COLUMNS = 4096
"""A dense fit takes minutes beyond this."""
_FULLEST = 0.7
"""Columns for each sample. Nearer to 1, the residual says nothing of the error."""
_ROUNDING = 5e-16
_INDEPENDENT = 1e-6
"""The least squared part of a unit column outside the fit. Less would amplify noise."""
_DEEPEST_FALL = 1e-12
"""Of the squared residual in one call. The Gram matrix can follow no more."""


class Samples(NamedTuple):
    """Equations, scaled so that the forcing is of size 1."""

    operator: SampledOperator
    forcing: Values
    precision: float

    def rows(self, rows: slice) -> "Samples":
        """Return some of the equations."""
        return Samples(self.operator[rows], self.forcing[rows], self.precision)


class Model:
    """Atoms of one family, fitted to samples with at most `max_terms` complex exponentials."""

    def __init__(self, family: Family, samples: Samples, max_terms: float) -> None:
        self.family, self.samples, self.max_terms = family, samples, max_terms
        self.rounding = max(_ROUNDING, samples.precision)
        self.fit = Fit(samples.forcing, 32)
        self.atoms = sparse.zero_index(family.operator.dim)[:0]
        self.slots = np.empty(0, int)
        """For each column of the fit, width times its atom's place plus its place in the atom."""
        self.norms = np.empty(0)
        self.capped = False
        """Whether an atom was turned away for the sake of `max_terms`."""
        rows = len(samples.forcing)
        self.capacity = max(min(int(_FULLEST * rows), MOST_COLUMNS), family.width)

    @property
    def energy(self) -> float:
        """The squared norm of the residual."""
        return float(squares(self.fit.residual).sum())

    @property
    def exhausted(self) -> bool:
        """Whether nothing but rounding is left."""
        return self.energy <= (4 * self.rounding) ** 2 * len(self.fit.residual)

    def _variance(self, energy: float, columns: int) -> float:
        return max(energy / max(len(self.fit.residual) - columns, 1), self.rounding**2)

    def extend(self, pool: IndexSet, least_gain: float | Floats, most: int) -> int:
        """Add up to `most` atoms of a pool, each the one that lowers the residual most.

        A gain counts by its excess over `least_gain` noise variances.
        Return how many were added.
        """
        if not len(pool) or self.fit.size >= self.capacity:
            return 0
        width = self.family.width
        columns = self.family.columns(pool, self.samples.operator)
        norms = np.linalg.norm(columns, axis=1)
        norms[norms == 0] = 1
        columns /= norms[:, None]
        trial, terms = Trial(self.fit, columns), self.family.terms(pool)
        room = self.max_terms - self.family.terms(self.atoms).sum()
        energy, picks = self.energy, list[int]()
        slots: list[int] = []
        while len(picks) < most and (size := self.fit.size + len(slots)) + width <= self.capacity:
            usable = trial.outside > _INDEPENDENT
            gains = usable * squares(trial.correlations) / np.where(usable, trial.outside, 1)
            gains = gains.reshape(-1, width).sum(axis=1)
            excess = gains - least_gain * self._variance(energy, size)
            pick = int(excess.argmax())
            if excess[pick] <= 0:
                break
            if terms[pick] > room:
                self.capped = True
                break
            for part in range(width):
                column = width * pick + part
                if trial.outside[column] > _INDEPENDENT and trial.take(column):
                    slots.append(width * (len(self.atoms) + len(picks)) + part)
            picks.append(pick)
            energy = max(energy - gains[pick], _DEEPEST_FALL * self.energy)
            room -= terms[pick]
        trial.commit()
        self.atoms = sparse.concatenate([self.atoms, pool[np.array(picks, int)]])
        self.slots = np.append(self.slots, np.array(slots, int))
        self.norms = np.append(self.norms, norms[trial.taken])
        return len(picks)

    def _by_atom(self, values: Values) -> Values:
        spread = np.zeros((len(self.atoms), self.family.width), values.dtype)
        spread.ravel()[self.slots] = values
        return spread

    def significance(self) -> Floats:
        """Return the loss, in noise variances, that dropping each atom would bring."""
        if not self.fit.size:
            return np.empty(0)
        losses = self._by_atom(self.fit.losses()).sum(axis=1)
        return np.asarray(losses / self._variance(self.energy, self.fit.size))

    def keep(self, kept: Flags) -> None:
        """Drop the atoms where `kept` is false."""
        owner, part = np.divmod(self.slots, self.family.width)
        self.fit.keep(kept[owner])
        self.slots = ((np.cumsum(kept) - 1)[owner] * self.family.width + part)[kept[owner]]
        self.atoms, self.norms = self.atoms[kept], self.norms[kept[owner]]

    def weights(self) -> Values:
        """Return the coefficients, of shape (atoms, width)."""
        return self._by_atom(self.fit.coefficients() / self.norms if self.fit.size else self.norms)

    def sizes(self) -> Floats:
        """Return the size of each atom's Fourier coefficient, up to a common factor."""
        scales = self.family.operator.scales(self.atoms)
        return np.asarray(np.linalg.norm(self.weights(), axis=1) / scales)

    def series(self) -> Series:
        """Return the fitted function."""
        return self.family.series(self.atoms, self.weights())

    def misfit(self, samples: Samples) -> float:
        """Return the root mean square of the residual on other samples."""
        residual = samples.forcing
        if len(self.atoms):
            columns = self.family.columns(self.atoms, samples.operator)
            residual = residual - self.weights().ravel() @ columns
        return float(np.sqrt(squares(residual).mean()))
