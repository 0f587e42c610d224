"""Grow a sparse model in rounds: forward selection among candidates that are never all listed.

An atom's gain is the fall of the squared residual that it brings, in noise variances. It stands out
if the best of so many idle candidates would seldom gain as much. Each round

1. adds the neighbours of the model's atoms that stand out;
2. scans further afield, if that did little;
3. if still little, guesses among the likeliest, since strong terms may hide behind one another;
4. drops the atoms that turn out idle.

The thresholds below trade time against the number of samples that a solution needs. None affects
the error bound.
"""

from collections.abc import Iterator

import numpy as np

from cfc.arrays import Floats, Integers, blocks
from cfc.collocation.solvers.search.families import Sized, Travelling, largest_first
from cfc.collocation.solvers.search.model import Model
from cfc.collocation.solvers.search.scan import (
    Pool,
    Region,
    Scanner,
    far,
    farthest,
    lowest_pairs,
    near,
)
from cfc.index_sets import sparse
from cfc.index_sets.sparse import IndexSet
from cfc.solvers.refinement import NEAR_ROUNDING

MAX_ROUNDS = 200
FEW = 64
"""With fewer atoms, rounds are cheap enough for bolder guesses and more patience."""
_SMALLEST_BATCH, _LARGEST_BATCH = 8, 256
"""Atoms that a round may add. Larger batches take fewer rounds, and admit more idle atoms."""
_SPARE_CANDIDATES, _LOW_CANDIDATES, _SPARE_BATCH = 32, 16, 16
_SUMS_A_CANDIDATE, _SUMS_AN_ATOM, _GRID_SURPLUS = 6, 8, 8
"""A scan returns more sums than candidates: some repeat, are in the model, or exceed a grid."""
_SLOW, _FAST = 1 / 2, 1 / 8
"""Parts of the squared residual that a round leaves. Slow calls for a scan, fast for no guess."""
_RESCAN_NEAR, _RESCAN_FAR, _NEAR_LEVELS = 0.5, 0.2, 2
"""A region that gave nothing is scanned again when the squared residual has fallen to this part."""
_MOST_LEVELS = 9
_SAMPLES_A_COLUMN = 3
"""With so many, what holds a search back is not samples, but a term out of reach, or noise."""
_CROWDED, _IDLE_SHARE = 0.9, 10
"""Pruning refactorises, so it waits until the model is this full, or one atom in ten is idle."""
_LAST_PROGRESS = 0.8
"""The final fit goes on while its rounds leave less than this part of the squared residual."""
_ROUNDING_ENERGY = 1e-30
"""For each sample, a squared residual that is only rounding."""


class Growth:
    """The rounds of one search. `highest` limits the frequency on each axis."""

    def __init__(self, model: Model, highest: Integers | None) -> None:
        self.model, self.highest = model, highest
        self.scanner = Scanner(model.family, model.samples.operator.points)
        self.has_constant = model.family.operator.reaction is not None
        self.scanned: dict[int, float] = {}
        """The residual's energy when each far region last gave nothing."""
        self.batch_limit = _LARGEST_BATCH
        """While rounds do well with few atoms, a large pool would only cost time."""
        if self.has_constant:
            model.extend(sparse.zero_index(model.atoms.dim), 0.0, 1)
        self.strong = Sized(model.atoms[:0], np.empty(0))

    def _pool(self, region: Region, size: int) -> Pool:
        """Return the best candidates of a region that the model lacks and may have."""
        model = self.model
        count = _SUMS_A_CANDIDATE * size + _SUMS_AN_ATOM * len(model.atoms)
        if self.highest is not None:
            count *= _GRID_SURPLUS
        pool = self.scanner.best_sums(region, model.fit.residual, count)
        atoms = pool.atoms
        wanted = sparse.is_first(sparse.concatenate([model.atoms, atoms]))[len(model.atoms) :]
        if not self.has_constant:
            wanted &= atoms.lengths > 0
        if self.highest is not None:
            wanted &= (np.abs(atoms.frequencies) <= self.highest[atoms.axes]).all(axis=1)
        return pool.take(wanted).take(slice(size))

    def _regions(self, stuck: bool) -> Iterator[Region]:
        model, samples = self.model, len(self.model.fit.residual)
        yield self.scanner.lowest
        yield from far(model.family, self.strong.indices)
        samples_to_spare = _SAMPLES_A_COLUMN * model.fit.size < samples
        if stuck and samples_to_spare and isinstance(model.family, Travelling):
            yield from farthest(model.family, samples)

    def _scan(self, batch: int, stuck: bool) -> int:
        """Add atoms from the nearest region that has any, and return how many."""
        model, energy = self.model, self.model.energy
        for level, region in enumerate(self._regions(stuck)):
            # Even the whole residual is only as many variances as there are spare samples.
            if model.family.gain_threshold(region.size) >= len(model.fit.residual) - model.fit.size:
                continue
            fall = _RESCAN_NEAR if level < _NEAR_LEVELS else _RESCAN_FAR
            if energy < fall * self.scanned.get(level, np.inf):
                if added := model.extend(*self._pool(region, batch + _SPARE_CANDIDATES), batch):
                    return added
                self.scanned[level] = energy
        return 0

    def _neighbours(self, batch: int) -> tuple[Pool, Floats]:
        """Return the candidates of a round, and the gains with which they would stand out."""
        family = self.model.family
        region = near(family, self.strong) if len(self.strong.sizes) else self.scanner.lowest
        nearby = self._pool(region, 2 * batch + _SPARE_CANDIDATES)
        # A weak variable is no neighbour of anything, so low frequencies always take part.
        low = self._pool(self.scanner.lowest, _LOW_CANDIDATES)
        low_thresholds = np.minimum(low.thresholds, family.gain_threshold(low.atoms.dim))
        atoms = sparse.concatenate([nearby.atoms, low.atoms])
        pool = Pool(atoms, np.append(nearby.thresholds, low_thresholds))
        rivals = min(region.size, _SUMS_AN_ATOM * batch)
        return pool, np.maximum(pool.thresholds, family.gain_threshold(rivals))

    def round(self, *, bold: bool, stuck: bool = False) -> tuple[int, int]:
        """Add atoms. Return how many stood out and, if `bold`, how many were merely the best."""
        model, before = self.model, self.model.energy
        batch = max(_SMALLEST_BATCH, min(len(model.atoms) // 2, _LARGEST_BATCH, self.batch_limit))
        pool, clear_gains = self._neighbours(batch)
        clear = model.extend(pool.atoms, clear_gains, batch)

        rounding = model.energy < (NEAR_ROUNDING / 10) ** 2 * len(model.fit.residual)
        slow = clear <= batch // _SMALLEST_BATCH and model.energy > _SLOW * before and not rounding
        if (stuck or slow) and not model.exhausted:
            clear += self._scan(batch, stuck)
        if stuck and max(len(model.atoms), pool.atoms.dim) < FEW and not model.exhausted:
            pairs = self._pool(lowest_pairs(model.family), _SPARE_CANDIDATES)
            model.extend(pairs.atoms, pairs.thresholds / 2, batch // 2)

        guessed = 0
        if bold and clear <= batch // 2 and model.energy > _FAST * before and not model.exhausted:
            guessed = model.extend(pool.atoms, pool.thresholds, max(2, batch // 2))
            if clear + guessed == 0 and len(model.atoms) < FEW:
                guessed = model.extend(pool.atoms, pool.thresholds / 4, 2)

        if model.energy > _SLOW * before:
            self.batch_limit = _LARGEST_BATCH
        else:
            self.batch_limit = _SPARE_BATCH + 2 * (clear + guessed)
        self.prune(lazily=True)
        return clear, guessed

    def prune(self, least: float = 0, *, lazily: bool = False) -> None:
        """Drop idle atoms, and those of less significance; if `lazily`, only many at once."""
        model = self.model
        varying = model.atoms.lengths > 0
        threshold = max(least, float(model.family.gain_threshold(0)))
        kept = (model.significance() >= threshold) | ~varying
        strong = kept & varying
        sizes = model.sizes()[strong]
        self.strong = largest_first(Sized(model.atoms[strong], sizes / sizes.max(initial=0.0)))
        crowded = model.fit.size > _CROWDED * model.capacity or model.capped
        if (~kept).sum() > (len(kept) // _IDLE_SHARE if lazily and not crowded else 0):
            model.keep(kept)

    def finish(self, atoms: IndexSet) -> Model:
        """Fit given atoms, add and keep only those that clearly matter, and return the model."""
        model = self.model
        for part in blocks(len(atoms), _LARGEST_BATCH):
            model.extend(atoms[part], 0.0, len(atoms))
        self.prune()
        self.scanned = dict.fromkeys(range(1, _MOST_LEVELS), model.energy)
        for _ in range(MAX_ROUNDS):
            before = model.energy
            if model.exhausted:
                break
            added, _ = self.round(bold=False)
            if not added or model.energy > _LAST_PROGRESS * before:
                break
        # Near rounding level, drop what adds no more than rounding does to each sample.
        samples = len(model.fit.residual)
        self.prune(samples if model.energy < _ROUNDING_ENERGY * samples else 0)
        return model
