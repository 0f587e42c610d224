"""Orthogonal matching pursuit that guesses several steps and then proves them.

A plain step reads the whole matrix to choose one atom. Here a run of steps is taken among the
best-scored atoms only. One matrix product then scores every atom against each of the run's
residuals, and the run is cut at the first step where another atom was the true choice. So the
result is that of plain OMP. Scores too close to call in single precision are settled in double.
"""

import numpy as np

from cfc.arrays import Complexes, Integers, Values
from cfc.collocation.solvers.factorisation import Fit, Trial, squares
from cfc.collocation.solvers.greedy.dictionary import ORTHOGONAL, VANISHED, Dictionary, exact_scores

_LONGEST_RUN = 32
_SPARE, _ATOMS_A_GUESS, _LARGEST_POOL = 16, 200, 160
"""A pool has twice as many atoms as the run has steps, some to spare, and more still in a wide
dictionary, where a wrong guess costs a pass over a large matrix."""
_MOST_RIVALS, _TIE = 512, 1e-12
"""Scores that are settled in double precision, and the relative difference that is a tie."""


class Pursuit:
    """The state of a pursuit of a unit target. `budget` counts the paper's columns."""

    def __init__(self, dictionary: Dictionary, target: Values, budget: int, longest: int) -> None:
        self.dictionary = dictionary
        self.fit = Fit(target.astype(dictionary.dtype), min(budget, len(target)) + 2)
        self.budget = budget
        self.longest = min(longest, _LONGEST_RUN)
        self.atoms: list[int] = []
        self.slots: list[int] = []
        """For each column of the fit, width times its place in `atoms` plus its place there."""
        self._last: tuple[Integers, Values] = np.empty(0, int), np.empty((0, 0))
        """The last pool, and its overlaps with the fit as it then was."""
        self._slack = 4 * np.sqrt(len(target)) * float(np.finfo(np.float32).eps)

    @property
    def size(self) -> int:
        """The number of columns in the fit."""
        return self.fit.size

    def run(self) -> Complexes:
        """Take every step and return the system's coefficients."""
        scores = self.dictionary.scores(self.fit.residual[None])[0]
        length = min(4, self.longest)
        while (size := np.linalg.norm(self.fit.residual)) > VANISHED:
            first = self._choice(scores, self.fit.residual / size)
            if first is None:
                break
            guessed, sizes = self._guess(first, scores, length)
            if not guessed:
                break
            proved, scores = self._prove(guessed, sizes)
            length = min(2 * length if proved == length else proved + 4, self.longest)
        weights: Values = np.zeros((len(self.atoms), self.dictionary.width), self.dictionary.dtype)
        if self.atoms:
            weights.ravel()[self.slots] = self.fit.coefficients()
        return self.dictionary.coefficients(np.array(self.atoms, int), weights)

    def _rivals(self, scores: Values) -> Integers:
        return np.flatnonzero(scores >= max(np.sqrt(scores.max()) - self._slack, 0) ** 2)

    def _choice(self, scores: Values, residual: Values) -> int | None:
        """Return the best atom, unless the residual is orthogonal to all of them."""
        rivals = self._rivals(scores)
        if len(rivals) == 1 and scores.max() > self._slack**2:
            return int(rivals[0])
        rivals = rivals[np.argsort(-scores[rivals], kind="stable")[:_MOST_RIVALS]]
        exact = exact_scores(self.dictionary, rivals, residual)
        return int(rivals[exact.argmax()]) if exact.max() > ORTHOGONAL**2 else None

    def _guess(self, first: int, scores: Values, length: int) -> tuple[list[int], list[int]]:
        """Take up to `length` steps; return their atoms and the fit's size after each."""
        width, wanted = self.dictionary.width, 2 * length + _SPARE + len(scores) // _ATOMS_A_GUESS
        count = min(wanted, _LARGEST_POOL, len(scores))
        best = np.argpartition(scores, -count)[-count:]
        pool = np.append(first, best[best != first])
        columns = self.dictionary.columns(pool)
        trial = Trial(self.fit, columns, self._overlaps(pool, columns))
        charges = self.dictionary.charges(pool).tolist()
        left = self.budget - int(self.dictionary.charges(np.array(self.atoms, int)).sum())
        guessed: list[int] = []
        sizes, pick = [], 0
        while len(guessed) < length and (left := left - charges[pick]) >= 0:
            taken = [part for part in range(width) if trial.take(width * pick + part)]
            if not taken:
                break
            self.slots += [width * (len(self.atoms) + len(guessed)) + part for part in taken]
            guessed.append(int(pool[pick]))
            sizes.append(len(self.slots))
            energy = squares(trial.correlations)
            pick = int((energy if width == 1 else energy[::2] + energy[1::2]).argmax())
        trial.commit()
        return guessed, sizes

    def _overlaps(self, pool: Integers, columns: Values) -> Values:
        """Return a pool's overlaps with the fit. Most of its atoms were in the last pool too."""
        atoms, earlier = self._last
        width, start = self.dictionary.width, earlier.shape[1]
        now, then = np.intersect1d(pool, atoms, True, return_indices=True)[1:]
        now, then = ((width * places[:, None] + np.arange(width)).ravel() for places in (now, then))
        new = np.delete(np.arange(len(columns)), now)
        overlaps = np.empty((len(columns), self.fit.size), columns.dtype)
        overlaps[now, :start] = earlier[then]
        overlaps[new, :start] = self.fit.overlaps(columns[new], 0, start)
        overlaps[:, start:] = self.fit.overlaps(columns, start)
        self._last = pool, overlaps
        return overlaps

    def _prove(self, guessed: list[int], sizes: list[int]) -> tuple[int, Values]:
        """Keep the steps that were right; return their number and the scores after them."""
        residuals = self.fit.history(sizes)
        norms = np.linalg.norm(residuals, axis=1)
        residuals /= np.maximum(norms, VANISHED)[:, None]
        scores = np.ascontiguousarray(self.dictionary.scores(residuals))
        proved = 1
        while proved < len(guessed) and norms[proved - 1] > VANISHED:
            if not self._is_best(guessed[proved], scores[proved - 1], residuals[proved - 1]):
                break
            proved += 1
        self.atoms += guessed[:proved]
        del self.slots[sizes[proved - 1] :]
        self.fit.truncate(len(self.slots))
        return proved, scores[proved - 1]

    def _is_best(self, atom: int, scores: Values, residual: Values) -> bool:
        rivals = self._rivals(scores)
        if atom not in rivals or scores[atom] <= self._slack**2:
            return False
        if len(rivals) == 1:
            return True
        exact = exact_scores(self.dictionary, rivals, residual)
        return bool(exact[rivals == atom][0] >= (1 - _TIE) * exact.max())
