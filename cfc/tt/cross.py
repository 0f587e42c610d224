"""A train from few entries of an array, by cross approximation (Oseledets and Tyrtyshnikov, 2010).

A matrix of rank r follows from r of its rows and r of its columns. A sweep applies that to each
axis in turn: it evaluates the fibres along that axis through the present rows and columns, and
through some random columns, and then chooses the rows that interpolate them best.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import linalg

from cfc.arrays import BLOCK_ENTRIES, Floats, Integers, Values, blocks, rms
from cfc.tt import arithmetic
from cfc.tt.arithmetic import Cores

_MOST_SWEEPS, _FUTILE_SWEEPS = 40, 3
_FEWEST_NEW = 3
"""A sweep tries at least this many random columns, and more as the rank grows."""

Fibres: TypeAlias = Callable[[Integers, Integers], Values]
"""Takes some indices before an axis and some after it, one a row. Gives [before, axis, after]."""


def cross(
    entries: Callable[[Integers], Values],
    ones: list[Floats],
    probes: Integers,
    relative: float,
    max_rank: int,
    rng: np.random.Generator,
    fibres: Fibres | None = None,
) -> Cores:
    """Return a train that meets a relative error at the `probes`, or the best that was found.

    `entries` takes indices, one a row. The probes are random ones, with those of any known peaks.
    The train holds the entries times the weights `ones` along each axis. `fibres` may give those
    entries more quickly.
    """
    values, sizes, dim = entries(probes), list(map(len, ones)), len(ones)
    fibres = fibres or partial(_fibres, entries, sizes)
    best, least, futile = [np.zeros((1, n, 1)) for n in sizes], np.inf, 0
    share, rank = relative / np.sqrt(dim), 0
    columns, misfit = [np.empty((0, dim - 1 - k), int) for k in range(dim)], values
    for sweep in range(_MOST_SWEEPS):
        order = slice(None, None, -1 if sweep % 2 else 1)
        # The probes that are met worst show what the train lacks.
        hints = probes[np.argsort(-np.abs(misfit))[:_FEWEST_NEW]][:, order]
        rows, chosen, cores = np.empty((1, 0), int), [], []
        for k, n in enumerate(sizes[order]):
            chosen.append(rows[:, ::-1])
            drawn = rng.integers(len(probes), size=_FEWEST_NEW + len(columns[k]) // 2)
            tried = [columns[k], hints[:, k + 1 :], probes[drawn][:, order][:, k + 1 :]]
            right = np.vstack(tried) if k < dim - 1 else np.empty((1, 0), int)
            core = fibres(right[:, ::-1], rows[:, ::-1]).T if sweep % 2 else fibres(rows, right)
            if k < dim - 1:
                core, places = _interpolating(core, share, max_rank)
                rows = np.column_stack([rows[places // n], places % n])
            cores.append(core)
        columns, cores = chosen[::-1], arithmetic.reverse(cores) if sweep % 2 else cores
        cores = [core * one[:, None] for core, one in zip(cores, ones, strict=True)]
        misfit = misfits(cores, ones, probes, values)
        futile = 0 if rms(misfit) < least / 2 or arithmetic.rank(cores) > rank else futile + 1
        rank = max(rank, arithmetic.rank(cores))
        if rms(misfit) < least:
            best, least = cores, rms(misfit)
        if (least <= relative and sweep) or futile >= _FUTILE_SWEEPS:
            break
        if futile:  # interpolation can magnify what truncation leaves out
            share /= 10
    return best


def misfits(cores: Cores, ones: list[Floats], indices: Integers, values: Values) -> Floats:
    """Return a weighted train's errors, relative to each value or, if larger, to the L2 norm."""
    plain = [core / one[:, None] for core, one in zip(cores, ones, strict=True)]
    scales = np.maximum(np.abs(values), arithmetic.norm(cores) or np.abs(values).max() or 1.0)
    return np.asarray(np.abs(values - arithmetic.entries(plain, indices)) / scales)


def _fibres(
    entries: Callable[[Integers], Values], sizes: list[int], heads: Integers, tails: Integers
) -> Values:
    n, parts = sizes[heads.shape[1]], []
    rows = np.column_stack([np.repeat(heads, n, axis=0), np.tile(np.arange(n), len(heads))])
    for own in blocks(len(rows), BLOCK_ENTRIES // (len(sizes) * len(tails))):
        starts = np.repeat(rows[own], len(tails), axis=0)
        parts.append(entries(np.hstack([starts, np.tile(tails, (len(rows[own]), 1))])))
    return np.concatenate(parts).reshape(len(heads), n, len(tails))


def _interpolating(fibres: Values, relative: float, max_rank: int) -> tuple[Values, Integers]:
    """Return a core that spans the fibres and is the identity on some rows, and those rows."""
    core = arithmetic.truncated(fibres, relative, max_rank)[0]
    basis = core.reshape(-1, core.shape[2])
    places = linalg.qr(basis.T, mode="r", pivoting=True)[1][: core.shape[2]]
    return np.linalg.solve(basis[places].T, basis.T).T.reshape(core.shape), places
