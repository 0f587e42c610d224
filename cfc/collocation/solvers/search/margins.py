"""Grow a sparse model on a box, by forward selection among the margin of its indices.

The polynomial coefficients of a smooth function fall with each degree. So the next term that
matters lies a step or two from one that is known, and is likelier the larger the terms below it
are. Each round adds the candidates whose gain is large for their rank in that order, and drops the
atoms that have become idle. Samples that are held out decide when to stop.

A polynomial is not nearly an eigenfunction, as a wave is. So the correlations are with its column.
"""

import bisect
from functools import cache

import numpy as np

from cfc.arrays import Floats, Integers, blocks
from cfc.collocation.solvers.factorisation import squares
from cfc.collocation.solvers.search.model import Model, Samples
from cfc.collocation.solvers.search.validation import Checkpoint
from cfc.collocation.transform import Transform
from cfc.index_sets import sparse
from cfc.index_sets.families import choose_order, hyperbolic_cross, total_degree
from cfc.index_sets.sparse import IndexSet

_POOL, _SMALLEST_BATCH = 256, 8
"""A round tries so many of the likeliest candidates, and as many of the best correlated."""
_MOST_CANDIDATES, _HIGHEST_ORDER, _MOST_DENSE = 2**17, 64, 1024
_PROGRESS, _PATIENCE, _MAX_ROUNDS = 0.9, 5, 200
"""A round that keeps more of the held-out residual is a miss. So many misses end the search."""
_TABLE_BYTES = 2e8


def searched(model: Model, held_out: Samples, highest: Integers | None) -> Checkpoint:
    """Grow a model while the held-out residual falls, and return the best state."""
    best, misses = Checkpoint(model.misfit(held_out), model.atoms), 0
    for _ in range(_MAX_ROUNDS):
        if misses >= _PATIENCE or model.exhausted:
            break
        added = _round(model, highest, misses)
        if misses and not added:
            break
        misfit = model.misfit(held_out)
        misses = 0 if misfit < _PROGRESS * best.misfit else misses + 1
        if misfit < best.misfit:
            best = Checkpoint(misfit, model.atoms)
    return best


def lowest_degrees(model: Model, highest: Integers | None) -> IndexSet:
    """Return the largest set of a total degree that the rows inside the box can determine.

    Where a solution oscillates, no single polynomial stands out, and only such a set helps.
    """
    family, dim = model.family, model.atoms.dim
    most = min(int(np.count_nonzero(model.samples.operator.diffusion[0])) // 2, _MOST_DENSE)

    def atoms(order: int) -> IndexSet:
        return _atoms_among(total_degree(dim, order), model, highest)

    orders = range(1, min(choose_order("total_degree", dim, None, _MOST_CANDIDATES), most) + 1)
    order = bisect.bisect(orders, most, key=lambda n: family.width * len(atoms(n)))
    return atoms(order) if order else model.atoms[:0]


def fitted(model: Model, atoms: IndexSet) -> Model:
    """Fit given atoms, and keep those that matter."""
    atoms = sparse.concatenate([sparse.zero_index(atoms.dim), atoms])
    for part in blocks(len(atoms), _POOL):
        model.extend(atoms[part], 0.0, _POOL)
    _prune(model)
    return model


def _round(model: Model, highest: Integers | None, misses: int) -> int:
    """Add atoms, and return how many. After a miss it looks further, and takes more at once."""
    found = sparse.concatenate([_margin(model), *([_cross(model.atoms.dim)] if misses else [])])
    found = _atoms_among(found, model, highest)
    found = found[sparse.positions(found, model.atoms) < 0]
    if not len(found):
        return 0
    sizes = _least_parents(model, found)
    order = np.argsort(-sizes, kind="stable")
    found, known = found[order], sizes[order] > 0
    # The rivals of a candidate are those that are as likely, in batches as large as the model.
    batch = max(_SMALLEST_BATCH, len(model.atoms) // 2) << misses
    thresholds = model.family.gain_threshold(
        np.where(known, np.arange(len(found)) / batch, len(found))
    )
    pool = np.arange(len(found))
    if len(found) > 2 * _POOL:
        operator, residual, rest = model.samples.operator, model.fit.residual, found[_POOL:]
        sums = Transform(operator, rest, np.complex128, _TABLE_BYTES)(residual.conj()[None])[0]
        scores = squares(sums / operator.source.scales(rest)) / thresholds[_POOL:]
        pool = np.append(pool[:_POOL], _POOL + np.argsort(-scores, kind="stable")[:_POOL])
    added = model.extend(found[pool], thresholds[pool], batch)
    _prune(model)
    return added


def _atoms_among(indices: IndexSet, model: Model, highest: Integers | None) -> IndexSet:
    """Return those that stand for a function, and that measured points tell apart."""
    wanted = model.family.operator.domain.basis.holds(indices) & (indices.lengths > 0)
    if highest is not None:
        wanted &= (np.abs(indices.frequencies) <= highest[indices.axes]).all(axis=1)
    return sparse.distinct(model.family.canonical(indices[wanted]))


def _prune(model: Model) -> None:
    kept = model.significance() >= model.family.gain_threshold(0)
    if not (kept := kept | (model.atoms.lengths == 0)).all():
        model.keep(kept)


def _margin(model: Model) -> IndexSet:
    """Return the indices that lie a step or two along one axis from the largest atoms."""
    dim = model.atoms.dim
    atoms = model.atoms[np.argsort(-model.sizes(), kind="stable")]
    heads = sparse.concatenate([sparse.zero_index(dim), atoms])
    steps = sparse.singles(dim, np.arange(dim)[:, None], np.array([1, -1, 2, -2]))
    count = min(len(heads), max(_MOST_CANDIDATES // len(steps), 1))
    head, step = np.divmod(np.arange(count * len(steps)), len(steps))
    return sparse.add(heads[head], steps[step])


@cache
def _cross(dim: int) -> IndexSet:
    """Return candidates that need no known term below them, as an odd function's do not."""
    order = choose_order("hyperbolic_cross", dim, None, _MOST_CANDIDATES)
    return hyperbolic_cross(dim, min(order, _HIGHEST_ORDER))


def _least_parents(model: Model, candidates: IndexSet) -> Floats:
    """Return for each candidate the least, over its axes, of the atoms a step or two below."""
    sizes = model.sizes()
    atoms = sparse.concatenate([sparse.zero_index(candidates.dim), model.atoms])
    sizes = np.concatenate([[sizes.max(initial=0.0) or 1.0], sizes, [0.0]])
    least = np.full(len(candidates), np.inf)
    for slot in range(candidates.axes.shape[1]):
        rows = np.flatnonzero(candidates.lengths > slot)
        own, larger = candidates[rows], np.zeros(len(rows))
        for step in (1, 2):
            k = own.frequencies.copy()
            k[:, slot] -= np.clip(k[:, slot], -step, step)
            parents = model.family.canonical(sparse.packed(own.dim, own.axes, k))
            larger = np.maximum(larger, sizes[sparse.positions(parents, atoms)])
        least[rows] = np.minimum(least[rows], larger)
    return least
