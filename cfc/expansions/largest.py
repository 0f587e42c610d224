"""The largest terms of a tensor train, as a series.

If all cores to the right have orthonormal rows, the product of the first k is a row whose norm is
that of all terms whose indices begin so. A search from the left keeps the rows of largest norm.
"""

import numpy as np

from cfc import tt
from cfc.arrays import Integers, Values, blocks, norm
from cfc.axes.product import ProductBasis
from cfc.expansions.series import Series
from cfc.index_sets.sparse import packed

MOST_TERMS = 1_000_000
_MOST_ENTRIES = 2**25
"""The limit on the entries of the indices, and on those of the rows that are kept."""
_BLOCK = 2**12


def largest_terms(cores: tt.Cores, basis: ProductBasis) -> Series:
    """Return up to a million terms, and fewer in over 30 variables or for ranks over 30."""
    dim, real = len(cores), not any(np.iscomplexobj(core) for core in cores)
    most = min(MOST_TERMS, _MOST_ENTRIES // max(dim, tt.rank(cores)))
    cores = tt.right_orthogonal(cores)
    size = norm(cores[0]) or 1.0
    rows, steps = np.ones((1, 1)) / size, []
    for axis, core in enumerate(cores):
        core, k = _in_waves(core) if basis[axis].periodic else (core, np.arange(core.shape[1]))
        rows, parents, chosen = _extended(rows, core, most)
        steps.append((parents, k[chosen].astype(np.int32)))
    indices = np.empty((len(rows), dim), np.int32)
    places: Integers = np.arange(len(rows))
    for axis, (parents, k) in reversed(list(enumerate(steps))):
        indices[:, axis], places = k[places], parents[places]
    axes = np.broadcast_to(np.arange(dim, dtype=np.int32), indices.shape)
    series = Series(packed(dim, axes, indices), size * rows[:, 0] + 0j, False, basis)
    return _in_pairs(series) if real else series


def _in_waves(core: Values) -> tuple[Values, Integers]:
    """Turn the coefficients of 1, cosines and sines into those of waves, with their frequencies."""
    cosines, sines = core[:, 1::2] / np.sqrt(2), core[:, 2::2] / np.sqrt(2)
    k = np.arange(1, sines.shape[1] + 1)
    waves = np.concatenate([core[:, :1], cosines - 1j * sines, cosines + 1j * sines], axis=1)
    return waves, np.concatenate([[0], k, -k])


def _extended(rows: Values, core: Values, most: int) -> tuple[Values, Integers, Integers]:
    """Return the largest products of rows, which descend in norm, with the matrices of a core."""
    gains, lengths = np.linalg.norm(core, 2, axis=(0, 2)), np.linalg.norm(rows, axis=1)
    sizes, pairs, least = np.empty(0), np.empty(0, np.int64), tt.EXACT
    for block in blocks(len(rows), _BLOCK):
        candidates = np.flatnonzero(gains * lengths[block.start] > least)
        if not len(candidates):
            break
        new = np.linalg.norm(np.tensordot(rows[block], core[:, candidates], 1), axis=2)
        parents, chosen = np.nonzero(new > least)
        sizes = np.concatenate([sizes, new[parents, chosen]])
        pairs = np.concatenate([pairs, (block.start + parents) * len(gains) + candidates[chosen]])
        if len(sizes) > 1.5 * most:
            least = np.partition(sizes, -most)[-most]
            sizes, pairs = sizes[sizes >= least], pairs[sizes >= least]
    parents, chosen = np.divmod(pairs[np.argsort(-sizes)[:most]], len(gains))
    result = np.empty((len(parents), core.shape[2]), np.result_type(rows, core))
    for k in np.unique(chosen):
        result[chosen == k] = rows[parents[chosen == k]] @ core[:, k]
    return result, parents.astype(np.int32), chosen


def _in_pairs(series: Series) -> Series:
    """Return a real series that has both terms of each conjugate pair, or neither."""
    signs = series.basis.signs(series.indices)
    kept = np.flatnonzero(signs >= 0)
    kept = kept[np.cumsum(1 + signs[kept]) <= MOST_TERMS]
    halved = series.coefficients[kept] * (1 + signs[kept])
    return Series(series.indices[kept], halved, True, series.basis).expanded()
