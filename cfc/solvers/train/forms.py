"""The weak form as trains: the operator's cores, and the loads of the forcing and the data.

Each term is a train of its coefficient at the nodes. Along each axis the test and the trial
function are differentiated or not, and the core has a block of nodes for each of those cases. So
the terms add up, and are rounded, as plain trains do.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from cfc.arrays import Floats, Values
from cfc.expansions import cores as tt
from cfc.problem.boundary import Face
from cfc.problem.terms import Term
from cfc.solvers.train.spaces import Space
from cfc.solvers.train.system import System
from cfc.trains import pieces
from cfc.trains.functions import Function, is_separated
from cfc.trains.pieces import Piece

_TEST, _TRIAL = 1, 2
"""The number of a block is the sum of these, for the functions that are differentiated."""
_OPERATOR, _LOAD = 4, 2
"""The number of blocks in a core of the operator, and in one of a load."""
_FEW_FACES = 6
"""Data that more faces share become one train if they can, since each face takes a whole train."""


def operator(system: System) -> tt.Cores:
    """Return the matrix, as cores with the indices (test, next rank, rank, trial).

    A core whose matrices are all diagonal lacks the last index.
    """
    known: dict[object, Values] = {}
    cores, last = [], len(system.ones) - 1
    for k, core in enumerate(tt.added(*operator_forms(system))):
        if (key := (id(system.spaces[k]), core.shape, core.tobytes(), k in (0, last))) not in known:
            matrices = _matrices(core, system.spaces[k], system.ones[k])
            if system.anchor:
                matrices = _with_mean(matrices, system.averaging[k], k, last, system.anchor)
            known[key] = _compact(matrices, system.accuracy / len(system.ones))
            system.reserve(known[key].size)
        cores.append(known[key])
    return cores


def operator_forms(system: System) -> list[tt.Cores]:
    """Return trains that add up to the operator. Each order is apart, since their units differ."""
    transfers = [_in_blocks(system, h, _OPERATOR, {}) for _, h in system.transfers]
    trains = [train for order in (2, 1, 0) for train in _of_order(system, order)]
    return trains + _total(system, transfers, _OPERATOR)


def _of_order(system: System, order: int) -> list[tt.Cores]:
    """Return the sum of the terms with so many derivatives, if there are any."""
    parts = []
    for term in system.terms:
        c, test, trial = term
        if bool(test) + bool(trial) != order:
            continue
        if len(test) > 1 and test == trial:
            first, cores = c.spread(test[0], test[-1] + 1, system.ones)
            special = {k - first: _block(cores[k - first], _OPERATOR, _TEST + _TRIAL) for k in test}
            plain = [_block(core, _OPERATOR, 0) for core in cores]
            parts.append(Piece(first, pieces.replaced_in_turn(plain, special)))
            continue
        for i, j in zip(test or [None], trial or [None], strict=True):
            blocks = {k: _TEST * (k == i) + _TRIAL * (k == j) for k in (i, j) if k is not None}
            parts.append(_in_blocks(system, c, _OPERATOR, blocks))
    return _total(system, parts, _OPERATOR)


def loads(system: System, forcing: list[tt.Cores]) -> list[tt.Cores]:
    """Return trains that add up to the right-hand side, from some that add up to the forcing."""
    fluxes = [
        _in_blocks(system, system.on_face(end.data, face, _gain(system, face, 1)), _LOAD, {})
        for face, end in system.model.ends.items()
        if end.data and not end.essential
    ]
    values = [part for term in system.model.terms for part in _value_loads(system, term)]
    trains = [train for parts in (fluxes, values) for train in _total(system, parts, _LOAD)]
    return [[_block(core, _LOAD, 0) for core in train] for train in forcing] + trains


def _gain(system: System, face: Face, derivatives: int) -> float:
    """Return about the largest solution for data of size 1, in a term of so many derivatives."""
    equation = system.model.equation
    width = float(equation.domain.widths[face.axis])
    by_layer = (width / np.pi) ** 2 / float(equation.least_diffusion[face.axis])
    return (by_layer + system.gain) / width**derivatives


def tested(system: System, load: tt.Cores) -> tt.Cores:
    """Integrate a load against the test functions."""
    pairs = zip(system.spaces, load, strict=True)
    return [np.vstack([own.values, own.slopes]).T @ core for own, core in pairs]


def _value_loads(system: System, term: Term[Function]) -> Iterator[Piece]:
    """Yield the part of a term that is due to the values g, whose jumps are in the slopes."""
    ends, across = system.model.ends, (Face(j, side) for j in term.trial for side in (0, 1))
    held = [face for face in across if face in ends and ends[face].essential]
    blocks = {j: {system.place[i]: _TEST} for i, j in term.entries}
    for g, faces in system.model.by_data(held):
        product = g.times(term.coefficient)
        if len(faces) > _FEW_FACES and product.tree and is_separated(product.tree):
            yield _on_many_faces(system, product, faces)
            continue
        for face in faces:
            first, cores = system.on_face(product, face, _gain(system, face, 1 + bool(term.test)))
            piece = Piece(first, tt.scaled(cores, -face.normal))
            yield _in_blocks(system, piece, _LOAD, blocks.get(face.axis, {}))


def _on_many_faces(system: System, product: Function, faces: list[Face]) -> Piece:
    """Return the load of a diffusion times one formula, whose factors serve every face."""
    cores = system.piece(product, system.closed).whole(system.ones)
    special: dict[int, Values] = {}
    for face in faces:
        k = system.place[face.axis]
        jump = -face.normal * system.point_mass(k, face.side) / system.ones[k]
        special[k] = special.get(k, 0) + _block(cores[k] * jump[:, None], _LOAD, _TEST)
    return Piece(0, pieces.replaced_in_turn([_block(core, _LOAD, 0) for core in cores], special))


def _block(core: Values, count: int, block: int) -> Values:
    """Return a core with several times the nodes, which is zero but in one block."""
    result = np.zeros((len(core), count, *core.shape[1:]), core.dtype)
    result[:, block] = core
    return result.reshape(len(core), -1, core.shape[2])


def _in_blocks(system: System, piece: Piece, count: int, blocks: Mapping[int, int]) -> Piece:
    """Put a piece's cores into the first block, or along some axes into others."""
    axes = [piece.first, *blocks]
    first, cores = piece.spread(min(axes), max(axes) + 1, system.ones)
    return Piece(first, [_block(c, count, blocks.get(k, 0)) for k, c in enumerate(cores, first)])


def _total(system: System, parts: list[Piece], count: int) -> list[tt.Cores]:
    ones = [np.pad(one, (0, (count - 1) * len(one))) for one in system.ones] if parts else []
    return [pieces.total(parts, ones).whole(ones)] if parts else []


def _matrices(core: Values, own: Space, one: Floats) -> Values:
    """Integrate a core against each pair of functions, to (rank, next rank, test, trial)."""
    size = own.values.shape[1]
    result = np.zeros((len(core), core.shape[2], size, size), core.dtype)
    for block, part in enumerate(np.split(core, _OPERATOR, axis=1)):
        rows, columns = np.nonzero(part.any(axis=1))
        test, trial = (own.slopes if block & flag else own.values for flag in (_TEST, _TRIAL))
        result[rows, columns] += (test.T * (part[rows, :, columns] / one)[:, None, :]) @ trial
    return result


def _with_mean(matrices: Values, averaging: Floats, k: int, last: int, anchor: float) -> Values:
    """Add one rank, for the anchor times the mean of u."""
    result = np.pad(matrices, ((0, int(k > 0)), (0, int(k < last)), (0, 0), (0, 0)))
    result[-1, -1] += averaging * (anchor if k == 0 else 1.0)
    return result


def _compact(matrices: Values, relative: float) -> Values:
    """Return a core in the order of `operator`, without what is negligible beside its diagonals."""
    diagonals = np.einsum("abii->abi", matrices)
    sizes, identity = np.abs(diagonals), np.eye(matrices.shape[-1])
    # The constant function has no energy, so the next one sets the least scale.
    scales = np.sqrt(np.maximum(sizes, np.sort(sizes)[..., 1:2]))
    rest = np.abs(matrices) * (1 - identity)
    diagonal = (rest <= relative * scales[..., None] * scales[..., None, :]).all(axis=(2, 3))
    if diagonal.all():
        return np.ascontiguousarray(diagonals.T)
    matrices[diagonal] *= identity
    return np.ascontiguousarray(matrices.transpose(2, 1, 0, 3))
