"""Trains that vary along a few neighbouring axes, and their sums and products.

Along its other axes a piece is the function 1, whose cores are the vectors `ones`. So a sum of d
local terms takes time in proportion to d.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Values
from cfc.tt import arithmetic
from cfc.tt.arithmetic import Cores

_WIDEST_SUM = 64
"""Terms whose ranks add up to more than this are summed in two halves, each rounded."""


class Piece(NamedTuple):
    """The cores of the axes from `first` on."""

    first: int
    cores: Cores

    @property
    def end(self) -> int:
        """The axis after the last."""
        return self.first + len(self.cores)

    def spread(self, first: int, end: int, ones: Sequence[Floats]) -> "Piece":
        """Return the same function, with cores for at least the axes from `first` to `end`."""
        before = [one[None, :, None] for one in ones[first : self.first]]
        after = [one[None, :, None] for one in ones[self.end : end]]
        return Piece(min(first, self.first), [*before, *self.cores, *after])

    def whole(self, ones: Sequence[Floats]) -> Cores:
        """Return the cores of every axis."""
        return self.spread(0, len(ones), ones).cores


def total(pieces: Sequence[Piece], ones: Sequence[Floats], relative: float = 0.0) -> Piece:
    """Return the sum of at least one piece, within a relative error.

    At each bond, one index stands for the pieces that have not begun, one for the sum of those
    that have ended, and further ones for each piece that spans the bond.
    """
    if len(pieces) == 1:
        return pieces[0]
    first, end = min(piece.first for piece in pieces), max(piece.end for piece in pieces)
    ranks, places = np.full(end - first + 1, 2), []
    for piece in pieces:
        bonds = slice(piece.first - first + 1, piece.end - first)
        places.append([0, *ranks[bonds].tolist(), 1])
        ranks[bonds] += np.array([len(core) for core in piece.cores[1:]], int)
    if ranks.max() > _WIDEST_SUM and len(pieces) > 2:
        ordered, half = sorted(pieces, key=lambda piece: piece.first), len(pieces) // 2
        halves = [total(part, ones, relative) for part in (ordered[:half], ordered[half:])]
        return total(halves, ones, relative)
    dtype, cores = np.result_type(*{c.dtype for piece in pieces for c in piece.cores}), []
    for k, one in enumerate(ones[first:end]):
        cores.append(np.zeros((ranks[k], len(one), ranks[k + 1]), dtype))
        cores[k][0, :, 0] = cores[k][1, :, 1] = one
    for piece, own in zip(pieces, places, strict=True):
        for k, (core, row, column) in enumerate(zip(piece.cores, own, own[1:], strict=False)):
            r, _, s = core.shape
            cores[piece.first - first + k][row : row + r, :, column : column + s] += core
    cores[0] = cores[0][:1]
    cores[-1] = cores[-1][:, :, 1:2]
    return Piece(first, cores if ranks.max() == 2 else arithmetic.rounded(cores, relative))


def product_rank(left: Piece, right: Piece) -> int:
    """Return the largest rank of a product before it is rounded, where both factors vary."""
    shared = range(max(left.first, right.first), min(left.end, right.end))
    return max(
        (len(left.cores[k - left.first]) * len(right.cores[k - right.first]) for k in shared),
        default=1,
    )


def product(left: Piece, right: Piece, ones: Sequence[Floats], relative: float) -> Piece:
    """Return the product of two functions whose values at the nodes are weighted by `ones`."""
    first, end, cores = min(left.first, right.first), max(left.end, right.end), []
    factors = (piece.spread(first, end, ones).cores for piece in (left, right))
    for a, b, one in zip(*factors, ones[first:end], strict=True):
        core = a[:, None, :, :, None] * (b / one[:, None])[None, :, :, None, :]
        cores.append(core.reshape(len(a) * len(b), len(one), -1))
    grown = arithmetic.rank(cores) > max(arithmetic.rank(left.cores), arithmetic.rank(right.cores))
    return Piece(first, arithmetic.rounded(cores, relative) if grown else cores)


def replaced_in_turn(plain: Cores, special: Mapping[int, Values]) -> Cores:
    """Return the sum over k of the trains that have `special[k]` for their core k."""
    if len(special) == 1:
        return [special.get(k, core) for k, core in enumerate(plain)]
    cores, first, last = list(plain), min(special), max(special)
    for k in range(first, last + 1):
        zero = np.zeros_like(plain[k])
        rows = [plain[k], special.get(k, zero)], [zero, plain[k]]
        cores[k] = np.concatenate([np.concatenate(row, axis=2) for row in rows])
    cores[first] = cores[first][: len(plain[first])]
    cores[last] = cores[last][:, :, plain[last].shape[2] :]
    return cores


def marginals(piece: Piece, ones: Sequence[Floats]) -> dict[int, Values]:
    """Return, along each axis of a piece, the values of its mean over the other axes."""
    own = ones[piece.first : piece.end]
    means = [one @ core for core, one in zip(piece.cores, own, strict=True)]
    rights = [np.ones(1)]
    for mean in means[:0:-1]:
        rights.append(mean @ rights[-1])
    left, result = np.ones(1), {}
    for k, (core, mean, one) in enumerate(zip(piece.cores, means, own, strict=True)):
        result[piece.first + k] = left @ (core @ rights.pop()) / one
        left = left @ mean
    return result
