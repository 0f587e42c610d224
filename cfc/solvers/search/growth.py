"""Grow a model: try the neighbours of its atoms, scan further when none stands out, and prune."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfc.arrays import Integers, blocks
from cfc.index_sets import sparse
from cfc.index_sets.sparse import IndexSet
from cfc.solvers.search.families import Sized, Travelling, largest_first
from cfc.solvers.search.model import Model, Samples
from cfc.solvers.search.scan import (
    Pool,
    Region,
    best_sums,
    far,
    farthest,
    lowest,
    lowest_pairs,
    near,
)

_MAX_ROUNDS = 200
_PATIENCE = 6
_FEW = 64
_NEAR_ROUNDING = 1e-13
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
        self.appetite = 256
        """While rounds do well with few atoms, a large pool would only cost time."""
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

    def _regions(self, stuck: bool) -> Iterator[Region]:
        model, samples = self.model, len(self.model.fit.residual)
        yield from far(model.family, self.strong.indices)
        # With samples to spare, what holds a search back is a term out of reach, or noise.
        if stuck and isinstance(model.family, Travelling) and 3 * model.fit.size < samples:
            yield from farthest(model.family, samples)

    def _scan(self, batch: int, stuck: bool) -> int:
        model, energy = self.model, self.model.energy
        for level, region in enumerate(self._regions(stuck)):
            if energy < _RESCAN ** (level > 1) * 0.5 * self.scanned.get(level, np.inf):
                if added := model.extend(*self._pool(region, batch + 32), batch):
                    return added
                self.scanned[level] = energy
        return 0

    def round(self, *, bold: bool, stuck: bool = False) -> tuple[int, int]:
        """Add atoms. Return how many stood out and, if `bold`, how many were merely the best."""
        model, standing_out = self.model, self.model.family.standing_out
        batch = max(8, min(len(model.atoms) // 2, 256, self.appetite))
        region = near(model.family, self.strong) if len(self.strong.sizes) else lowest(model.family)
        atoms, hurdles = self._pool(region, 2 * batch + 32)
        # A weak variable is no neighbour of anything, so low frequencies always take part.
        low = self._pool(lowest(model.family), 16)
        atoms = sparse.concatenate([atoms, low.atoms])
        hurdles = np.append(hurdles, np.minimum(low.hurdles, standing_out(atoms.dim)))
        clearly = np.maximum(hurdles, standing_out(min(region.size, 8 * batch)))
        before = model.energy
        clear, guessed = model.extend(atoms, clearly, batch), 0
        rounding = model.energy < (_NEAR_ROUNDING / 10) ** 2 * len(model.fit.residual)
        slow = clear <= batch // 8 and model.energy > before / 2 and not rounding
        if (stuck or slow) and not model.exhausted:
            clear += self._scan(batch, stuck)
        if stuck and max(len(model.atoms), atoms.dim) < _FEW and not model.exhausted:
            pool = self._pool(lowest_pairs(model.family), 32)
            model.extend(pool.atoms, pool.hurdles / 2, batch // 2)
        if bold and clear <= batch // 2 and model.energy > before / 8 and not model.exhausted:
            guessed = model.extend(atoms, hurdles, max(2, batch // 2))
            if not clear + guessed and len(model.atoms) < _FEW:
                guessed = model.extend(atoms, hurdles / 4, 2)
        self.appetite = 256 if model.energy > before / 2 else 16 + 2 * (clear + guessed)
        self.prune(lazily=True)
        return clear, guessed

    def prune(self, least: float = 0, *, lazily: bool = False) -> None:
        """Drop idle atoms, and those of less significance; if `lazily`, only many at once."""
        model = self.model
        varying = model.atoms.lengths > 0
        kept = (model.significance() >= max(least, float(model.family.standing_out(0)))) | ~varying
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
            if (stuck := misses > 0) and best.misfit < _NEAR_ROUNDING:
                break
            added = sum(self.round(bold=True, stuck=stuck))
            misfit = float(np.sqrt(model.misfits(held_out).mean()))
            # Rounds are cheap while atoms are few, and hopeless once many of them fit noise.
            overfitted = misfit**2 > 4 * model.energy / len(model.fit.residual)
            penalty = 1 if len(model.atoms) < _FEW else 3 if overfitted else 2
            misses = 0 if misfit < 0.97 * best.misfit else misses + penalty
            if misfit < best.misfit:
                best = Checkpoint(misfit, model.atoms)
            if stuck and not added:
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
        # Near rounding level, drop what adds no more than rounding does to each sample.
        samples = len(model.fit.residual)
        self.prune(samples if model.energy < 1e-30 * samples else 0)
