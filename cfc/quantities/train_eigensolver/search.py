"""The lowest pairs of one system, from every start that could hold one.

Sweeps change one axis at a time, so they cannot cross to a state that differs along many: one in a
distant well, or a wave along the soft direction of a tensor. Such states must be in the start.
"""

import itertools
import math

import numpy as np

from cfc.arrays import Floats, Integers, Values
from cfc.errors import InputError, TooLargeError
from cfc.expansions import cores as tt
from cfc.quantities.separation import lowest_sums
from cfc.quantities.train_eigensolver.lobpcg import Wanted, lobpcg
from cfc.quantities.train_eigensolver.sweeps import Block, swept
from cfc.sampling import FIXED, Use
from cfc.solvers.train import forms
from cfc.solvers.train.amen import Site
from cfc.solvers.train.full import WholeOperator
from cfc.solvers.train.iteration import inverse_sums
from cfc.solvers.train.system import MOST_ENTRIES, System

_BLOCK_ENTRIES = MOST_ENTRIES // 6
"""The iteration holds about 16 arrays of the size of the block."""
_STEPS, _NOISE, _MARGIN = 400, 2, 1e-2
"""On the full array: the most steps, the random vectors, and the part of the error allowed."""
_WELL_RANK, _WELL_ERROR = 6, 1e-3
"""The rank and the error to which the lowest function near a point is found, as a start."""
_BEAM = 4096
"""The most partial vectors that `soft_waves` keeps."""


def lowest(
    system: System,
    wanted: Wanted,
    relative: float,
    max_rank: int,
    guess: tt.Cores | None,
    points: Floats,
    waves: Integers,
) -> Block:
    """Find values to a relative error. The guess and the result are in the axes' own bases."""
    starts = [[guess[0], *system.coordinates(guess[1:])]] if guess else []
    size = math.prod(map(len, system.eigenvalues)) * wanted.block
    if system.is_whole and size <= _BLOCK_ENTRIES:
        block = _whole(system, starts[0] if starts else _products(system, wanted), wanted, relative)
    else:
        sites = list(map(Site, forms.operator(system), system.constant, system.eigenvalues))
        room = min(
            MOST_ENTRIES / sum(system.sizes), _BLOCK_ENTRIES / wanted.block / max(system.sizes)
        )
        if room < wanted.block:
            raise TooLargeError(
                "count: so many functions would not fit in memory. Lower it or dim."
            )
        rank = min(max_rank, int(0.8 * math.sqrt(room)))
        starts += [_products(system, wanted)] if not guess or len(points) else []
        starts += [
            _wave(system, index) for index in waves if 2 * max(abs(index) / system.sizes) < 1
        ]
        for point in points:
            bump = _typed(system, _bump(system, point))
            own = wanted._replace(pairs=1, guards=0)
            starts.append(swept(sites, bump, own, max(relative, _WELL_ERROR), _WELL_RANK).cores)
        block = swept(sites, _typed(system, _joined(starts)), wanted, relative, rank)
    if len(block.values) < wanted.pairs:
        raise InputError(
            f"count: the solver's limits leave room for only {len(block.values)} functions. Raise "
            "max_degree or max_rank."
        )
    return block._replace(cores=[block.cores[0], *system.coefficients(block.cores[1:])])


def _whole(system: System, start: tt.Cores, wanted: Wanted, relative: float) -> Block:
    least = sum(values[0] for values in system.eigenvalues)
    inverse = inverse_sums(system.eigenvalues, wanted.spread - least)
    arrays = tt.as_array(_typed(system, start))
    count = max(wanted.block - len(arrays), 0) + _NOISE
    ritz = lobpcg(
        WholeOperator(system),
        lambda array: inverse * array,
        arrays,
        FIXED.generator(Use.FIT).standard_normal((count, *inverse.shape)),
        wanted,
        lambda values: _MARGIN * relative * wanted.scales(values, relative),
        _STEPS,
    )
    return Block(ritz.values, ritz.errors / math.sqrt(_MARGIN), tt.from_array(ritz.vectors))


def _typed(system: System, block: tt.Cores) -> tt.Cores:
    """Make a block complex if the operator is."""
    dtype = np.result_type(*{core.dtype for c, _, _ in system.terms for core in c.cores})
    return [core.astype(dtype) for core in block]


def _joined(blocks: list[tt.Cores]) -> tt.Cores:
    """Return the block of all the functions of several."""
    offsets = itertools.accumulate((head.shape[1] for head, *_ in blocks), initial=0)
    moved = [
        [np.pad(head, ((0, 0), (offset, 0), (0, 0))), *rest]
        for (head, *rest), offset in zip(blocks, offsets, strict=False)
    ]
    return list(tt.added(*moved))


def _products(system: System, wanted: Wanted) -> tt.Cores:
    """Return the lowest eigenfunctions of the separable operator."""
    choices = itertools.islice(lowest_sums(system.eigenvalues), wanted.block)
    units = [np.ones((1, 1)), *(np.eye(len(values)) for values in system.eigenvalues)]
    states = [
        [unit[i][None, :, None] for unit, i in zip(units, (0, *choice), strict=True)]
        for choice in choices
    ]
    return tt.rounded(_joined(states))


def _bump(system: System, point: Floats) -> tt.Cores:
    """Return the separable operator's heat kernel at a point of the unit cell, as a block."""
    cores = [np.ones((1, 1, 1))]
    for kind, own, values, t in zip(
        system.kinds, system.spaces, system.eigenvalues, point, strict=True
    ):
        heights = (values - values[0]) / (values[max(len(values) // 3, 2)] - values[0])
        at_point = kind.table(np.array([t]), len(own.coefficients)) @ own.coefficients
        core = at_point * np.exp(-heights)
        cores.append(core[:, :, None] / np.linalg.norm(core))
    return cores


def _wave(system: System, index: Integers) -> tt.Cores:
    """Return the cosine and the sine of a wave, in the lowest state of each axis with ends."""
    cores: list[Values] = [np.eye(2)[None]]
    for kind, own, n in zip(system.kinds, system.spaces, index.tolist(), strict=True):
        cosine, sine = np.eye(own.values.shape[1])[0], np.zeros(own.values.shape[1])
        if kind.periodic:
            nodes, weights = kind.quadrature(len(own.values))
            wave = (np.exp(2j * np.pi * n * nodes) * np.sqrt(weights)) @ own.values
            cosine, sine = wave.real, wave.imag
        cores.append(np.array([[cosine, sine], [-sine, cosine]]).swapaxes(1, 2))
    return [*cores[:-1], cores[-1][:, :, :1]]


def soft_waves(tensor: Floats, offset: Floats, count: int) -> Integers:
    """Return the integer vectors n with the least (n + offset) . tensor (n + offset).

    By Cholesky that is a sum of squares, each of one more entry, so they are chosen in turn.
    """
    root, indices, sums = np.linalg.cholesky(tensor).T, np.zeros((1, 0), int), np.zeros(1)
    for j in reversed(range(len(root))):
        centres = -offset[j] - (indices + offset[j + 1 :]) @ root[j, j + 1 :] / root[j, j]
        reach = max(_BEAM // len(sums) // 2, 2)
        entries = np.rint(centres).astype(int)[:, None] + np.arange(-reach, reach + 1)
        sums = (sums[:, None] + (root[j, j] * (entries - centres[:, None])) ** 2).ravel()
        kept = np.argsort(sums, kind="stable")[:_BEAM]
        indices = np.column_stack([entries.ravel()[kept], indices[kept // entries.shape[1]]])
        sums = sums[kept]
    return indices[:count]
