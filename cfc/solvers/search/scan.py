"""Find the atoms that correlate best with a residual, among millions that are never listed.

The correlations of all sums of a head and a tail are one product, heads diag(r) tails^T.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Values, blocks
from cfc.index_sets import sparse
from cfc.index_sets.sparse import IndexSet
from cfc.solvers.factorisation import squares
from cfc.solvers.search.families import Family, Sized

_MOST_SUMS = 2**23
_TILE = 2**21
_FARTHEST_PRODUCTS = 2**32


class Region(NamedTuple):
    """The candidates head + tail.

    `hurdles[i, j]` is the gain, in noise variances, that makes that sum worth a try. Without them
    all sums are alike, and must stand out among all.
    """

    heads: IndexSet
    tails: IndexSet
    hurdles: Values | None = None

    @property
    def size(self) -> int:
        """The number of sums."""
        return len(self.heads) * len(self.tails)


class Pool(NamedTuple):
    """Candidates, each with its hurdle."""

    atoms: IndexSet
    hurdles: Floats

    def take(self, rows: slice | Values) -> "Pool":
        """Return some of the candidates."""
        return Pool(self.atoms[rows], self.hurdles[rows])


def near(family: Family, support: Sized) -> Region:
    """Return the neighbours of a support, with hurdles by the size that each should have.

    The likeliest, a few for each atom of the support, need hardly any evidence. The hurdle then
    rises steeply with the rank, up to what noise alone would seldom reach.
    """
    heads, tails = family.neighbourhood(support)
    kept = slice(max(2**20 // max(len(tails.sizes), 1), 32))
    scales = family.operator.scales(heads.indices[kept]), family.operator.scales(tails.indices)
    guesses = np.outer(heads.sizes[kept], tails.sizes) * np.add.outer(*scales)
    level = np.minimum(-4 * np.log(guesses / guesses.max() + 1e-300), 400).astype(int)
    ranks = np.cumsum(np.bincount(level.ravel()))
    likely = 8 * (len(support.sizes) + 8)
    steep = family.standing_out(0) * (0.5 + 4 * np.log1p((ranks / likely) ** 2))
    hurdles = np.minimum(steep, 2 * family.standing_out(ranks)).astype(np.float32)
    return Region(heads.indices[kept], tails.indices, hurdles[level])


def _waves(dim: int, highest: int) -> IndexSet:
    positive = sparse.singles(dim, np.arange(dim)[:, None], np.arange(1, highest + 1))
    return sparse.concatenate([positive, -positive])


def _pairs(waves: IndexSet) -> IndexSet:
    left, right = np.nonzero(waves.axes < waves.axes.T)
    return sparse.add(waves[left], waves[right])


def _region(family: Family, heads: IndexSet, tails: IndexSet) -> Region:
    return Region(sparse.distinct(family.canonical(heads)), tails)


def lowest(family: Family) -> Region:
    """Return the low frequencies of each variable."""
    dim = family.operator.dim
    waves = _waves(dim, int(np.clip(512 // dim, 2, 64)))
    return Region(sparse.zero_index(dim), sparse.distinct(family.canonical(waves)))


def lowest_pairs(family: Family) -> Region:
    """Return what the smallest hyperbolic crosses hold: few enough to guess among."""
    dim = family.operator.dim
    tails = sparse.concatenate([sparse.zero_index(dim), _waves(dim, 2)])
    return _region(family, _waves(dim, 1), tails)


def far(family: Family, support: IndexSet) -> Iterator[Region]:
    """Yield ever costlier regions that reach variables and frequencies not yet seen."""
    dim, zero = support.dim, sparse.zero_index(support.dim)
    yield lowest(family)
    yield _region(family, _waves(dim, int(np.clip(8192 // dim, 4, 128))), zero)
    strong = sparse.concatenate([support[:64], zero])
    yield Region(strong, _waves(dim, int(np.clip(256 // dim, 2, 32))))
    if dim >= 2:
        low = _waves(dim, int(np.clip(200 // dim, 2, 24)))
        yield _region(family, low, low)


def farthest(family: Family, samples: int) -> Iterator[Region]:
    """Yield waves in three, two and four variables, up to the frequencies that a budget allows."""
    dim, sums = family.operator.dim, _FARTHEST_PRODUCTS / max(samples, 512)
    if 3 <= dim <= 64:
        low = _waves(dim, int(np.clip(24 // dim, 1, 4)))
        yield _region(family, _pairs(low), low)
    for variables, most in ((2, 64), (3, 8), (4, 3)):
        highest = min(int((sums / 2) ** (1 / variables) / dim), most)
        if dim >= variables and highest >= 1:
            waves = _waves(dim, highest)
            heads = waves if variables == 2 else _pairs(waves)
            yield _region(family, heads, heads if variables == 4 else waves)


def best_sums(family: Family, region: Region, points: Floats, residual: Values, count: int) -> Pool:
    """Return the distinct atoms among the `count` sums that best clear their hurdles."""
    unit = residual / np.linalg.norm(residual)
    single = unit.astype(np.complex64 if np.iscomplexobj(unit) else np.float32)
    tails, found, merits, hurdles = region.tails, [], [], []
    for part in blocks(len(region.heads), _MOST_SUMS // len(tails)):
        heads = region.heads[part]
        sums: Values = np.zeros((), np.float32)
        for rows in blocks(len(points), max(_TILE // max(len(heads), len(tails)), 128)):
            left = family.waves(heads, points[rows]) * single[rows]
            sums = sums + left @ family.waves(tails, points[rows]).T
        merit = squares(sums) * family.width
        if region.hurdles is not None:
            merit -= region.hurdles[part]
        family.forbid(merit, heads, tails)
        best = np.argpartition(merit.ravel(), -min(count, merit.size))[-count:]
        head, tail = np.divmod(best[merit.ravel()[best] > -np.inf], len(tails))
        found.append(sparse.add(heads[head], tails[tail]))
        merits.append(merit[head, tail])
        alike = np.full(len(head), family.standing_out(region.size))
        hurdles.append(alike if region.hurdles is None else region.hurdles[part][head, tail])
    order = np.argsort(-np.concatenate(merits), kind="stable")[:count]
    pool = Pool(family.canonical(sparse.concatenate(found)), np.concatenate(hurdles)).take(order)
    return pool.take(sparse.first_occurrences(pool.atoms) == np.arange(len(order)))
