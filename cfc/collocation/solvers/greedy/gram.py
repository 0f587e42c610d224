"""Orthogonal matching pursuit on rows of the Gram matrix, for dictionaries that are not very wide.

With Q an orthonormal basis of the columns taken, this keeps Q^H A and never forms Q. A step then
updates every correlation without reading A. The row that it needs comes from a pool of the
best-scored atoms, which is refilled by matrix products when the chosen atom is not in it. Atoms
that have been taken need no more updates, and are dropped from A now and then.

Gram matrices lose digits as the residual falls, so the residual is now and then computed afresh.
"""

import numpy as np
from scipy.linalg import solve_triangular

from cfc.arrays import Complexes, Floats, Integers, Values
from cfc.collocation.solvers.factorisation import DEPENDENT, squares
from cfc.collocation.solvers.greedy.dictionary import ORTHOGONAL, VANISHED, Dictionary

_POOL = 24
"""Atoms that join the pool together. More make faster products, and more of them are never used."""
_KEPT = 3 * _POOL
_DROPPED_TOGETHER = 4 * _POOL
"""Dropping atoms copies Q^H A, which costs about as much as one refill."""
_STALE = 1e-8
"""The fall of the squared residual after which half of its digits may be wrong."""
_REFINEMENTS = 2


class GramPursuit:
    """The state of a pursuit of a unit target. `budget` counts the paper's columns.

    A has the columns `_open` of the dictionary. Atoms and columns are numbered as in A, except in
    `taken`.
    """

    def __init__(self, dictionary: Dictionary, target: Values, budget: int) -> None:
        self.dictionary, self.budget = dictionary, budget
        self.target: Values = target.astype(dictionary.dtype)
        self.correlations = dictionary.products(self.target[None])[0]
        """r^H A, for the residual r."""
        self.energy = 1.0
        """Its squared norm."""
        capacity, columns = min(budget, len(target)) + 2, len(self.correlations)
        self._open = np.arange(columns)
        self._rows: Values = np.empty((capacity, columns), dictionary.dtype)
        self._weights: Values = np.empty(capacity, dictionary.dtype)
        """Q^H A and Q^H b."""
        self._lower: Values = np.zeros((capacity, capacity), dictionary.dtype)
        """Row k is Q^H times the column `taken[k]`."""
        self.taken: list[int] = []
        self._spent: list[int] = []
        """The atoms of A that have been taken."""
        self._pool: dict[int, Values] = {}
        """By atom, its rows of the Gram matrix, less their parts along the first columns taken."""
        self._removed = 0
        """The number of those columns."""

    @property
    def size(self) -> int:
        """The number of columns in the fit."""
        return len(self.taken)

    def run(self) -> Complexes:
        """Take every step and return the system's coefficients."""
        width, left, exact_energy = self.dictionary.width, self.budget, self.energy
        charges = self.dictionary.charges(np.arange(len(self.correlations) // width))
        while self.energy > VANISHED**2 and len(self._open):
            scores = squares(self.correlations)
            scores = scores if width == 1 else scores[::2] + scores[1::2]
            atom = int(scores.argmax())
            left -= charges[self._open[width * atom] // width]
            if left < 0 or scores[atom] <= ORTHOGONAL**2 * self.energy:
                break
            if atom not in self._pool:
                self._refill(scores, atom, left)
            rows = enumerate(self._pool.pop(atom), width * atom)
            if not sum(self._take(column, row) for column, row in rows):
                break
            self._spent.append(atom)
            if len(self._spent) == _DROPPED_TOGETHER:
                self._drop_spent()
            if self.energy < _STALE * exact_energy:
                self._refine()
                exact_energy = self.energy
        atoms, places = np.unique(np.array(self.taken, int) // width, return_inverse=True)
        weights: Values = np.zeros((len(atoms), width), self.dictionary.dtype)
        if self.taken:
            weights[places, np.array(self.taken) % width] = self._refine()
        return self.dictionary.coefficients(atoms, weights)

    def _take(self, column: int, row: Values) -> bool:
        """Add a column to the fit, unless it depends on the others."""
        size, recent = self.size, self._rows[self._removed : self.size]
        row = row - recent[:, column].conj() @ recent
        outside = float(row[column].real)
        if outside <= DEPENDENT or size == len(self.target):
            return False
        scale = outside**-0.5
        row = np.multiply(row, scale, out=self._rows[size])
        along = scale * self.correlations[column]
        self._weights[size] = along.conjugate()
        self._lower[size, : size + 1] = self._rows[: size + 1, column]
        self.correlations -= along * row
        self.energy -= abs(along) ** 2
        self.taken.append(int(self._open[column]))
        return True

    def _drop_spent(self) -> None:
        width = self.dictionary.width
        atoms = np.delete(np.arange(len(self._open) // width), self._spent)
        kept = self._columns(atoms)
        rows = np.empty((len(self._rows), len(kept)), self._rows.dtype)
        self._rows[: self.size].take(kept, 1, rows[: self.size], "clip")
        self._rows, self._open, self.correlations = rows, self._open[kept], self.correlations[kept]
        places = {atom: place for place, atom in enumerate(atoms.tolist())}
        self._pool = {places[a]: own.take(kept, 1) for a, own in self._pool.items() if a in places}
        self._spent = []

    def _columns(self, atoms: Integers) -> Integers:
        width = self.dictionary.width
        return np.asarray(width * atoms[:, None] + np.arange(width)).ravel()

    def _refill(self, scores: Floats, chosen: int, left: int) -> None:
        """Bring the best of the pool up to date, and add the best of the other atoms."""
        width, count = self.dictionary.width, min(_POOL, 2 * left + 1, len(scores))
        best = {chosen, *np.argpartition(scores, -count)[-count:].tolist()}
        new = np.array(sorted(best - self._pool.keys()))
        old = np.array(sorted(self._pool, key=scores.__getitem__)[-_KEPT:], int)
        gram = self.dictionary.gram_rows(self._open[width * new] // width)
        pool = self._outside(new, gram.take(self._open, 1), 0)
        if len(old):
            rows = np.concatenate([self._pool[atom] for atom in old.tolist()])
            pool |= self._outside(old, rows, self._removed)
        self._pool, self._removed = pool, self.size

    def _outside(self, atoms: Integers, rows: Values, start: int) -> dict[int, Values]:
        """Remove from some atoms' rows their parts along the columns taken from `start` on."""
        along = self._rows[start : self.size]
        rows -= along[:, self._columns(atoms)].conj().T @ along
        return dict(zip(atoms.tolist(), rows.reshape(len(atoms), -1, rows.shape[1]), strict=True))

    def _refine(self) -> Values:
        """Return the least-squares coefficients, and renew all that depends on the residual."""
        width = self.dictionary.width
        atoms, parts = np.divmod(self.taken, width)
        columns = self.dictionary.columns(atoms)
        columns = columns if width == 1 else columns[width * np.arange(self.size) + parts]
        upper = np.asfortranarray(self._lower[: self.size, : self.size].T)
        weights = self._weights[: self.size]
        x: Values = solve_triangular(upper, weights, check_finite=False)
        for _ in range(_REFINEMENTS):
            misfit = (columns @ (self.target - x @ columns).conj()).conj()
            missing = solve_triangular(upper, misfit, trans="C", check_finite=False)
            weights += missing
            x += solve_triangular(upper, missing, check_finite=False)
        residual = self.target - x @ columns
        self.correlations = self.dictionary.products(residual[None])[0, self._open]
        self.energy = float(np.vdot(residual, residual).real)
        return x
