"""Terms with derivatives, as plain trains.

Along each axis the test and the trial function are differentiated or not, and a core has a block
of nodes for each of those cases. So the terms add up, and are rounded, as any trains do.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Values
from cfc.tt import pieces
from cfc.tt.pieces import Piece

TEST, TRIAL = 1, 2
"""The number of a block is the sum of these, for the functions that are differentiated."""
OPERATOR, LOAD = 4, 2
"""The number of blocks in a core of an operator, and in one of a load."""


def in_block(core: Values, count: int, block: int) -> Values:
    """Return a core with several times the nodes, which is zero but in one block."""
    result = np.zeros((len(core), count, *core.shape[1:]), core.dtype)
    result[:, block] = core
    return result.reshape(len(core), -1, core.shape[2])


def in_blocks(piece: Piece, ones: Sequence[Floats], count: int, blocks: Mapping[int, int]) -> Piece:
    """Put a piece's cores into the first block, or along some axes into others."""
    axes = [piece.first, *blocks]
    first, cores = piece.spread(min(axes), max(axes) + 1, ones)
    return Piece(first, [in_block(c, count, blocks.get(k, 0)) for k, c in enumerate(cores, first)])


def total(parts: list[Piece], ones: Sequence[Floats], count: int) -> list[tt.Cores]:
    """Return the train of a sum of pieces in blocks, or none if there are no pieces."""
    if not parts:
        return []
    padded = [np.concatenate([one, np.zeros((count - 1) * len(one))]) for one in ones]
    return [pieces.total(parts, padded).whole(padded)]
