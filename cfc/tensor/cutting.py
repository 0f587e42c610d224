"""The first pieces of an axis, and the choice between raising a degree and cutting.

A piece whose coefficients fall fast gets a higher degree. One whose error lies at an end is cut
into layers that close in on that end by a fixed ratio. The function is smooth on each layer, so the
error falls exponentially even at a singular point (Gui and Babuska, 1986).
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfc.arrays import Floats
from cfc.bases.base import Basis, Role
from cfc.bases.legendre import Legendre
from cfc.tensor.piece_errors import PieceError

_RATIO = 0.2
_LAYER_RATE = 1.2
"""On a layer, the error falls about like exp(-this degree)."""
_FEWEST = {Role.SPACE: 6, Role.PARAMETER: 4}
"""The functions on a piece. With fewer, their fall cannot be told from the function's trend."""
_MOST_LAYERS = 2
"""So many more in one round than would only match the piece's own resolution."""
_NARROWEST = 1e-10
"""Of a layer, relative to the coordinates."""
_SHALLOWEST = 1e-6
"""Deeper layers are cut only where the error shows that they are needed."""
_LONG = 300
"""A whole axis stays so if it needs fewer functions, which are quicker to work with."""


def first_pieces(whole: Basis, cuts: Floats, closed: bool) -> Legendre:
    """Return a basis with some cuts, that resolves about what a whole one does.

    Its limit leaves as much room for refinement as the whole one has.
    """
    basis = Legendre(whole.size, whole.origin, whole.scale, whole.role, whole.limit, closed=closed)
    if not len(cuts):
        return basis
    widths = np.diff([0.0, *cuts, 1.0])
    counts = np.maximum(np.ceil(whole.size * np.sqrt(widths)), _FEWEST[whole.role])
    counts = np.minimum(counts, max(whole.limit, _FEWEST[whole.role]))
    return replace(
        basis.in_pieces(cuts, counts), limit=whole.limit + int(counts.sum()) - whole.size
    )


def with_layer(basis: Basis, side: int) -> Legendre:
    """Cut a first layer at an end that is known to be singular."""
    assert isinstance(basis, Legendre)
    cut = abs(side - _RATIO * basis.widths[-side])
    cuts, counts = sorted([*basis.cuts, float(cut)]), basis.counts.tolist()
    counts.insert(side * len(counts), fewest := _FEWEST[basis.role])
    layered = basis.in_pieces(cuts, np.maximum(counts, fewest))
    return replace(
        layered,
        limit=basis.limit + layered.size - basis.size,
        layer_cuts=basis.layer_cuts | {float(cut)},
    )


def graded(basis: Basis, side: int, width: float) -> Basis:
    """Cut layers at an end, until the last can resolve a feature of some width."""
    while np.diff(basis.edges)[-side] > max(width / _RATIO, _SHALLOWEST):
        basis = with_layer(basis, side)
    return basis


def with_matching_layers(bases: Sequence[Basis]) -> list[Basis]:
    """Grade each axis towards a face, as far as the narrowest piece along that face.

    A narrow patch on a face acts through a region as deep as it is wide. A basis that is far
    coarser across the face misses that resistance, and its coefficients hardly show the loss.
    """
    result = list(bases)
    for k, basis in enumerate(bases):
        for side, other in basis.follows if isinstance(basis, Legendre) else ():
            narrowest = np.diff(bases[other].edges).min() * bases[other].scale / basis.scale
            if len(bases[other].counts) > 1:
                result[k] = graded(result[k], side, narrowest)
    return result


def refined(basis: Basis, errors: list[PieceError], share: float, may_cut: bool) -> Basis:
    """Return the basis whose errors should add up to `share`."""
    assert isinstance(basis, Legendre)
    sizes = np.array([own.size for own in errors])
    level, allowed = _level(sizes, share), []
    # If the limit leaves too little room, only the largest errors are lowered, and by less.
    while level < sizes.max():
        allowed.append(level)
        finer = _with_level(basis, errors, level, may_cut)
        if finer.size <= basis.limit:
            is_stuck = len(allowed) > 1 or finer == basis
            return replace(finer, limit=finer.size) if is_stuck else finer
        level *= 1.5
    return replace(basis, limit=basis.size) if allowed else basis


def is_worth_cutting(basis: Basis, error: PieceError, share: float) -> bool:
    """Say whether a whole axis would need a high degree to bring its error down to `share`."""
    if not error.spots or error.size <= share:
        return False
    return math.log(error.size / share) / (2 * error.power) > math.log(_LONG / basis.size)


def _level(sizes: Floats, share: float) -> float:
    """Return the size to which the larger errors must fall, for a total of `share`."""
    squares = np.sort(sizes) ** 2
    left = share**2 - (np.cumsum(squares) - squares)
    return math.sqrt((left / np.arange(len(sizes), 0, -1)).max())


def _with_level(basis: Legendre, errors: list[PieceError], level: float, may_cut: bool) -> Legendre:
    narrowest = _NARROWEST * max(abs(basis.origin) / basis.scale, 1.0)
    lows, counts, layer_cuts = [], [], set(basis.layer_cuts)
    for low, width, count, error in zip(
        basis.edges, basis.widths, basis.counts.tolist(), errors, strict=False
    ):
        parts = [(0.0, count)]
        if (excess := math.log(max(error.size / level, 1.0))) and error.spots and may_cut:
            parts = _cut(count, error, excess, narrowest / width, _FEWEST[basis.role])
            if basis.is_whole:  # much of its degree has served the singular point
                parts = [
                    (start, min(own, (count + 1) // 2 + _FEWEST[basis.role]))
                    for start, own in parts
                ]
        elif excess:
            parts = [(0.0, count + (min(math.ceil(excess / error.rate), count) if may_cut else 1))]
        starts = [float(low + width * start) for start, _ in parts]
        if len(parts) > 1 and error.spots[0] in (0, 1):
            layer_cuts.update(starts[1:])
        lows += starts
        counts += [own for _, own in parts]
    return replace(basis.in_pieces(lows[1:], counts), layer_cuts=frozenset(layer_cuts))


def _cut(
    count: int, error: PieceError, excess: float, narrowest: float, fewest: int
) -> list[tuple[float, int]]:
    """Return where each part of a piece starts, and its functions.

    The error is to fall by exp(excess). At an end, a degree n acts as a width of 1 / n^2 does.
    """
    if 0 < (spot := error.spots[0]) < 1:
        if not narrowest < spot < 1 - narrowest:
            return [(0.0, count)]
        return [
            (0.0, max(math.ceil(count * spot**0.5), fewest)),
            (spot, max(math.ceil(count * (1 - spot) ** 0.5), fewest)),
        ]
    step, coarser = -math.log(_RATIO), 2 * math.log(max(count / fewest, 1.0))
    is_flat = error.power <= 0.25  # then it may as well be an oscillation that is not resolved
    further = min(excess / error.power / step, 1 if is_flat else _MOST_LAYERS)
    layers = min(math.ceil(coarser / step + further), int(-math.log(narrowest) / step))
    if layers < 1:
        return [(0.0, count)]

    def on_layer(j: int) -> int:
        left = excess + error.power * (coarser - j * step)
        return min(max(math.ceil(fewest - 1 + left / _LAYER_RATE), fewest), max(count, 2 * fewest))

    counts = [max(on_layer(0), count), *map(on_layer, range(1, layers)), fewest]
    parts = [(0.0, counts[0])]
    if 0 in error.spots:
        starts = [0.0, *_RATIO ** np.arange(layers, 0, -1)]
        parts = list(zip(starts, counts[::-1], strict=True))
    if 1 in error.spots:
        parts += [(1 - _RATIO**j, counts[j]) for j in range(1, layers + 1)]
    return parts
