"""The functions from which the search for the lowest pairs starts.

Sweeps change one axis at a time, so they cannot cross to a state that differs along many: one in a
distant well, or a wave along the soft direction of a tensor. Such states must be in the start.
"""

import itertools

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Integers, Values, lowest_sums, norm
from cfc.tensor.discretisation import Discretisation

_WELL_RANK, _WELL_ERROR = 6, 1e-3
"""The rank and the error to which the lowest function near a point is found, as a start."""
_KNOWN = 0.999
"""A function that has this much of its norm in the last round's block adds nothing to the start."""
_BEAM = 4096
"""The most partial vectors that `soft_waves` keeps."""


def starting_block(
    problem: Discretisation,
    goal: tt.EigenGoal,
    relative: float,
    guess: tt.Cores | None,
    points: Floats,
    waves: Integers,
) -> tt.Cores:
    """Return a block of coordinates: the last round's, and those of any wells and waves."""
    starts = [[guess[0], *problem.coordinates(guess[1:])]] if guess else []
    if tt.fits_full(problem.operator.sizes, goal.block):  # then every state can be reached
        return starts[0] if starts else _products(problem, goal)
    starts += [_products(problem, goal)] if not guess or len(points) else []
    sizes = [basis.density for basis in problem.bases]
    starts += [_wave(problem, index) for index in waves if 2 * max(abs(index) / sizes) < 1]
    one, error = goal._replace(pairs=1, guards=0), max(relative, _WELL_ERROR)
    for point in points:
        found = tt.eigs(
            problem.operator, _bump(problem, point), one, error, _WELL_RANK, problem.varying_mass
        ).cores
        if all(_overlap(found, block) < _KNOWN for block in starts[:1] if guess):
            starts.append(found)
    return _joined(starts)


def _overlap(one: tt.Cores, block: tt.Cores) -> float:
    """Return the norm of a function's coordinates in an orthonormal block."""
    carried = np.ones((1, 1))
    for own, other in zip(one[:0:-1], block[:0:-1], strict=True):
        carried = np.tensordot(own.conj() @ carried, other, ((1, 2), (1, 2)))
    return norm(one[0][0].conj() @ carried @ block[0][0].T) / tt.norm(one)


def _joined(blocks: list[tt.Cores]) -> tt.Cores:
    """Return the block of all the functions of several."""
    offsets = itertools.accumulate((head.shape[1] for head, *_ in blocks), initial=0)
    moved = [
        [np.pad(head, ((0, 0), (offset, 0), (0, 0))), *rest]
        for (head, *rest), offset in zip(blocks, offsets, strict=False)
    ]
    return list(tt.added(*moved))


def _products(problem: Discretisation, goal: tt.EigenGoal) -> tt.Cores:
    """Return the lowest eigenfunctions of the mean field."""
    choices = itertools.islice(lowest_sums(problem.mean_field.eigenvalues), goal.block)
    units = [np.ones((1, 1)), *(np.eye(len(values)) for values in problem.mean_field.eigenvalues)]
    states = [
        [unit[i][None, :, None] for unit, i in zip(units, (0, *choice), strict=True)]
        for choice in choices
    ]
    return tt.rounded(_joined(states))


def _bump(problem: Discretisation, point: Floats) -> tt.Cores:
    """Return the mean field's heat kernel at a point of the unit cell, as a block."""
    cores = [np.ones((1, 1, 1))]
    for basis, own, values, t in zip(
        problem.bases, problem.spaces, problem.mean_field.eigenvalues, point, strict=True
    ):
        heights = (values - values[0]) / (values[max(len(values) // 3, 2)] - values[0])
        at_point = basis.table(np.array([t])) @ own.coefficients
        core = at_point * np.exp(-heights)
        cores.append(core[:, :, None] / np.linalg.norm(core))
    return cores


def _wave(problem: Discretisation, index: Integers) -> tt.Cores:
    """Return the cosine and the sine of a wave, in the lowest state of each axis with ends."""
    cores: list[Values] = [np.eye(2)[None]]
    for k, (own, n) in enumerate(zip(problem.spaces, index.tolist(), strict=True)):
        cosine, sine = np.eye(own.values.shape[1])[0], np.zeros(own.values.shape[1])
        if problem.form.domain.wraps[k]:
            nodes, weights = problem.bases[k].quadrature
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
