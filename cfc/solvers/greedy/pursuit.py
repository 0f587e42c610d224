"""Orthogonal matching pursuit that guesses several steps and then proves them.

A plain step reads the whole matrix to choose one atom. Here a run of steps is taken among the
best-scored atoms only. One matrix product then scores every atom against each of the run's
residuals, and the run is cut at the first step where another atom was the true choice. So the
result is that of plain OMP. Scores too close to call in single precision are settled in double.
"""

import numpy as np

from cfc.arrays import Complexes, Integers, Values
from cfc.solvers.factorisation import Fit, Trial, squares
from cfc.solvers.greedy.dictionary import Dictionary, exact_scores

_VANISHED = 1e-14
_ORTHOGONAL = 1e-12
_LONGEST_RUN = 32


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
        self._slack = 4 * np.sqrt(len(target)) * float(np.finfo(np.float32).eps)

    def run(self) -> Complexes:
        """Take every step and return the system's coefficients."""
        scores = self.dictionary.scores(self.fit.residual[None])[0]
        length = min(4, self.longest)
        while (size := np.linalg.norm(self.fit.residual)) > _VANISHED:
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
        rivals = rivals[np.argsort(-scores[rivals], kind="stable")[:512]]
        exact = exact_scores(self.dictionary, rivals, residual)
        return int(rivals[exact.argmax()]) if exact.max() > _ORTHOGONAL**2 else None

    def _guess(self, first: int, scores: Values, length: int) -> tuple[list[int], list[int]]:
        """Take up to `length` steps; return their atoms and the fit's size after each."""
        width, count = self.dictionary.width, min(2 * length + 16, len(scores))
        best = np.argpartition(scores, -count)[-count:]
        pool = np.append(first, best[best != first])
        trial = Trial(self.fit, self.dictionary.columns(pool))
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

    def _prove(self, guessed: list[int], sizes: list[int]) -> tuple[int, Values]:
        """Keep the steps that were right; return their number and the scores after them."""
        residuals = self.fit.history(sizes)
        norms = np.linalg.norm(residuals, axis=1)
        residuals /= np.maximum(norms, _VANISHED)[:, None]
        scores = np.ascontiguousarray(self.dictionary.scores(residuals))
        proved = 1
        while proved < len(guessed) and norms[proved - 1] > _VANISHED:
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
        return bool(exact[rivals == atom][0] >= (1 - 1e-12) * exact.max())
