"""Grow a model: try the neighbours of its atoms, scan further when none stands out, and prune."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfc.arrays import Integers, blocks
from cfc.index_sets import sparse
from cfc.index_sets.sparse import IndexSet
from cfc.solvers.search.families import Sized, largest_first
from cfc.solvers.search.model import Model, Samples
from cfc.solvers.search.scan import Pool, Region, best_sums, far, near

_MAX_ROUNDS = 200
_PATIENCE = 3
_RESCAN = 0.4


class Checkpoint(NamedTuple):
    """Atoms, and the root mean square of their fit's residual on held-out samples."""

    misfit: float
    atoms: IndexSet


class Growth:
    """The rounds of one search. `highest` limits the frequency on each axis."""

    def __init__(self, model: Model, highest: Integers | None) -> None:
        self.model, self.highest = model, highest
        self.has_constant = model.family.operator.reaction is not None
        self.scanned: dict[int, float] = {}
        """The residual's energy when each far region last gave nothing."""
        if self.has_constant:
            model.extend(sparse.zero_index(model.atoms.dim), 0.0, 1)
        self.strong = Sized(model.atoms[:0], np.empty(0))

    def _pool(self, region: Region, size: int) -> Pool:
        model = self.model
        count = (6 * size + 8 * len(model.atoms)) * (1 if self.highest is None else 8)
        pool = best_sums(
            model.family, region, model.samples.operator.points, model.fit.residual, count
        )
        atoms = pool.atoms
        wanted = (sparse.positions(atoms, model.atoms) < 0) & (
            (atoms.lengths > 0) | self.has_constant
        )
        if self.highest is not None:
            wanted &= (np.abs(atoms.frequencies) <= self.highest[atoms.axes]).all(axis=1)
        return pool.take(wanted).take(slice(size))

    def _far(self) -> Iterator[Region]:
        return far(self.model.family, self.strong.indices)

    def _scan(self, batch: int) -> int:
        model, energy = self.model, self.model.energy
        for level, region in enumerate(self._far()):
            if energy < _RESCAN ** (level > 1) * 0.5 * self.scanned.get(level, np.inf):
                if added := model.extend(*self._pool(region, batch + 32), batch):
                    return added
                self.scanned[level] = energy
        return 0

    def round(self, *, bold: bool) -> tuple[int, int]:
        """Add atoms. Return how many stood out and, if `bold`, how many were merely the best."""
        model, standing_out = self.model, self.model.family.standing_out
        batch = max(8, min(len(model.atoms) // 2, 256))
        region = near(model.family, self.strong) if len(self.strong.sizes) else next(self._far())
        atoms, hurdles = self._pool(region, 2 * batch + 32)
        # A weak variable is no neighbour of anything, so low frequencies always take part.
        low = self._pool(next(self._far()), 16)
        atoms = sparse.concatenate([atoms, low.atoms])
        hurdles = np.append(hurdles, np.minimum(low.hurdles, standing_out(atoms.dim)))
        clearly = np.maximum(hurdles, standing_out(min(region.size, 8 * batch)))
        clear, guessed = model.extend(atoms, clearly, batch), 0
        if clear <= batch // 8 and not model.exhausted:
            clear += self._scan(batch)
        if bold and clear <= batch // 2 and not model.exhausted:
            guessed = model.extend(atoms, hurdles, max(2, batch // 2))
            if not clear + guessed and len(model.atoms) < 64:
                guessed = model.extend(atoms, hurdles / 4, 2)
        self.prune(lazily=True)
        return clear, guessed

    def prune(self, candidates: int = 0, *, lazily: bool = False) -> None:
        """Drop atoms that would not stand out among so many; if `lazily`, only many at once."""
        model = self.model
        varying = model.atoms.lengths > 0
        kept = (model.significance() >= model.family.standing_out(candidates)) | ~varying
        strong = kept & varying
        sizes = model.sizes()[strong]
        self.strong = largest_first(Sized(model.atoms[strong], sizes / sizes.max(initial=0.0)))
        crowded = model.fit.size > 0.9 * model.capacity or model.capped
        if (~kept).sum() > (len(kept) // 10 if lazily and not crowded else 0):
            model.keep(kept)

    def validated(self, held_out: Samples) -> Checkpoint:
        """Grow while the held-out residual falls, and return the best state."""
        model = self.model
        best, misses = Checkpoint(float(np.sqrt(model.misfits(held_out).mean())), model.atoms), 0
        for _ in range(_MAX_ROUNDS):
            if misses >= _PATIENCE or model.exhausted:
                break
            clear, guessed = self.round(bold=True)
            misfit = float(np.sqrt(model.misfits(held_out).mean()))
            overfitted = len(model.atoms) > 128 and misfit**2 > 4 * model.energy / len(
                model.fit.residual
            )
            misses = 0 if misfit < 0.97 * best.misfit else misses + 1 + overfitted
            if misfit < best.misfit:
                best = Checkpoint(misfit, model.atoms)
            if not clear + guessed:
                break
        return best

    def finish(self, atoms: IndexSet) -> None:
        """Fit given atoms, then add and keep only those that clearly matter."""
        model = self.model
        for part in blocks(len(atoms), 256):
            model.extend(atoms[part], 0.0, len(atoms))
        self.prune()
        self.scanned = dict.fromkeys(range(1, 9), model.energy)
        for _ in range(_MAX_ROUNDS):
            before = model.energy
            if model.exhausted or not self.round(bold=False)[0] or model.energy > 0.8 * before:
                break
        self.prune(100 if model.energy < 1e-24 * model.fit.size else 0)
