"""Find the atoms that correlate best with a residual, among millions that are never listed.

The correlations of all sums of a head and a tail are one product, heads diag(r) tails^T.
"""

import operator
from collections.abc import Iterator
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from cfc.arrays import Flags, Floats, Integers, Values, blocks
from cfc.collocation.solvers.factorisation import squares
from cfc.collocation.solvers.search.families import Family, Sized
from cfc.index_sets import sparse
from cfc.index_sets.sparse import IndexSet

_MOST_SUMS, _TILE = 2**23, 2**21
"""Entries of the correlations and of the tables of waves that are held at once."""
_MOST_NEIGHBOURS = 2**20
_FARTHEST_PRODUCTS, _FEWEST_SAMPLES = 2**32, 512
"""The work of one of the widest scans: about a second."""
_LEVELS_AN_E_FOLD, _LAST_LEVEL = 4, 400
"""Neighbours are ranked by the logarithms of their guessed sizes, in these bins."""
_LIKELY_AN_ATOM = 8
_FAR_HEADS, _GROUP = 64, 16


class Region(NamedTuple):
    """The candidates head + tail.

    `thresholds[i, j]` is the gain, in noise variances, that makes that sum worth a try. Without
    them all sums are alike, and must stand out among all.
    """

    heads: IndexSet
    tails: IndexSet
    thresholds: Values | None = None

    @property
    def size(self) -> int:
        """The number of sums."""
        return len(self.heads) * len(self.tails)


class Pool(NamedTuple):
    """Candidates, each with its threshold."""

    atoms: IndexSet
    thresholds: Floats

    def take(self, rows: slice | Integers | Flags) -> "Pool":
        """Return some of the candidates."""
        return Pool(self.atoms[rows], self.thresholds[rows])


def near(family: Family, support: Sized) -> Region:
    """Return the neighbours of a support, with thresholds by the size that each should have.

    The likeliest, a few for each atom of the support, need hardly any evidence. The threshold then
    rises steeply with the rank, up to what noise alone would seldom reach.
    """
    heads, tails = family.neighbourhood(support)
    kept = slice(max(_MOST_NEIGHBOURS // max(len(tails.sizes), 1), 32))
    scales = family.operator.scales(heads.indices[kept]), family.operator.scales(tails.indices)
    guesses = np.outer(heads.sizes[kept], tails.sizes) * np.add.outer(*scales)
    logarithms = np.log(guesses / guesses.max() + 1e-300)
    level = np.minimum(-_LEVELS_AN_E_FOLD * logarithms, _LAST_LEVEL).astype(int)
    ranks = np.cumsum(np.bincount(level.ravel()))
    likely = _LIKELY_AN_ATOM * (len(support.sizes) + _LIKELY_AN_ATOM)
    steep = family.gain_threshold(0) * (0.5 + 4 * np.log1p((ranks / likely) ** 2))
    thresholds = np.minimum(steep, 2 * family.gain_threshold(ranks)).astype(np.float32)
    return Region(heads.indices[kept], tails.indices, thresholds[level])


def _waves(dim: int, highest: int) -> IndexSet:
    positive = sparse.singles(dim, np.arange(dim)[:, None], np.arange(1, highest + 1))
    return sparse.concatenate([positive, -positive])


def _spread(dim: int, *, total: int, least: int, most: int) -> IndexSet:
    """Share a number of frequencies among the variables, so that a scan costs alike in any d."""
    return _waves(dim, int(np.clip(total // dim, least, most)))


def _pairs(waves: IndexSet) -> IndexSet:
    left, right = np.nonzero(waves.axes < waves.axes.T)
    return sparse.add(waves[left], waves[right])


def _region(family: Family, heads: IndexSet, tails: IndexSet) -> Region:
    return Region(sparse.distinct(family.canonical(heads)), tails)


def lowest(family: Family) -> Region:
    """Return the low frequencies of each variable."""
    dim = family.operator.dim
    waves = _spread(dim, total=512, least=2, most=64)
    return Region(sparse.zero_index(dim), sparse.distinct(family.canonical(waves)))


def lowest_pairs(family: Family) -> Region:
    """Return what the smallest hyperbolic crosses hold: few enough to guess among."""
    dim = family.operator.dim
    tails = sparse.concatenate([sparse.zero_index(dim), _waves(dim, 2)])
    return _region(family, _waves(dim, 1), tails)


def far(family: Family, support: IndexSet) -> Iterator[Region]:
    """Yield ever costlier regions that reach variables and frequencies not yet seen."""
    dim, zero = support.dim, sparse.zero_index(support.dim)
    yield _region(family, _spread(dim, total=8192, least=4, most=128), zero)
    strong = sparse.concatenate([support[:_FAR_HEADS], zero])
    yield Region(strong, _spread(dim, total=256, least=2, most=32))
    if dim >= 2:
        low = _spread(dim, total=200, least=2, most=24)
        yield _region(family, low, low)


def farthest(family: Family, samples: int) -> Iterator[Region]:
    """Yield waves in three, two and four variables, up to the frequencies that a budget allows."""
    dim, sums = family.operator.dim, _FARTHEST_PRODUCTS / max(samples, _FEWEST_SAMPLES)
    if 3 <= dim <= 64:
        low = _spread(dim, total=24, least=1, most=4)
        yield _region(family, _pairs(low), low)
    for variables, most in ((2, 64), (3, 8), (4, 3)):
        highest = min(int((sums / 2) ** (1 / variables) / dim), most)
        if dim >= variables and highest >= 1:
            waves = _waves(dim, highest)
            heads = waves if variables == 2 else _pairs(waves)
            yield _region(family, heads, heads if variables == 4 else waves)


class Scanner:
    """Correlates the atoms of a family with residuals at some points."""

    def __init__(self, family: Family, points: Floats) -> None:
        self.family, self.turns = family, family.turns(points)
        self.lowest = lowest(family)

    def best_sums(self, region: Region, residual: Values, count: int) -> Pool:
        """Return the `count` sums that best clear their thresholds. Some may be the same atom."""
        family, tails = self.family, region.tails
        unit = residual * (family.width**0.5 / np.linalg.norm(residual))
        single = unit.astype(np.complex64 if np.iscomplexobj(unit) else np.float32)
        found, merits, thresholds = [], [], []
        for part in blocks(len(region.heads), _MOST_SUMS // len(tails)):
            heads = region.heads[part]
            merit = squares(self._correlations(heads, tails, single))
            if region.thresholds is not None:
                merit -= region.thresholds[part]
            family.forbid(merit, heads, tails)
            best = _largest(merit.ravel(), count)
            head, tail = np.divmod(best[merit.ravel()[best] > -np.inf], len(tails))
            found.append(sparse.add(heads[head], tails[tail]))
            merits.append(merit[head, tail])
            if region.thresholds is None:
                thresholds.append(np.full(len(head), family.gain_threshold(region.size)))
            else:
                thresholds.append(region.thresholds[part][head, tail])
        order = np.argsort(-np.concatenate(merits), kind="stable")[:count]
        atoms = family.canonical(sparse.concatenate(found))
        return Pool(atoms, np.concatenate(thresholds)).take(order)

    def _correlations(self, heads: IndexSet, tails: IndexSet, residual: Values) -> Values:
        def part(rows: slice) -> Values:
            left, right = self._waves(heads, rows), self._waves(tails, rows)
            if len(left) < len(right):
                return np.asarray((left * residual[rows]) @ right.T)
            return np.asarray(left @ (right * residual[rows]).T)

        size = max(_TILE // max(len(heads), len(tails)), 128)
        return np.asarray(reduce(operator.iadd, map(part, blocks(len(residual), size))))

    def _waves(self, atoms: IndexSet, rows: slice) -> Values:
        if atoms is self.lowest.tails and len(atoms) * self.turns.shape[1] <= _MOST_SUMS:
            return self._lowest_waves[:, rows]
        return self.family.waves(atoms, self.turns[:, rows])

    @cached_property
    def _lowest_waves(self) -> Values:
        """Every round asks for these."""
        return self.family.waves(self.lowest.tails, self.turns)


def _largest(values: Values, count: int) -> Integers:
    """Return the places of the largest values. They lie in the groups with the largest maxima."""
    if (groups := len(values) // _GROUP) <= 2 * count:
        return np.argpartition(values, -min(count, len(values)))[-count:]
    best = _largest(values[: _GROUP * groups].reshape(_GROUP, groups).max(axis=0), count)
    places = np.append(
        groups * np.arange(_GROUP)[:, None] + best, np.arange(_GROUP * groups, len(values))
    )
    return places[np.argpartition(values[places], -count)[-count:]]
