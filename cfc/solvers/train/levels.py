"""One solve at given degrees and accuracy, and the parts of its error."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, norm
from cfc.expansions import cores as tt
from cfc.expansions.train import Train
from cfc.solvers.train import spaces
from cfc.solvers.train.amen import Site, solve_alternating
from cfc.solvers.train.assembly import System
from cfc.solvers.train.full import solve_whole
from cfc.solvers.train.functions import FEW_AXES, MOST_NODES
from cfc.solvers.train.model import Model

_SLOWEST_FALL = 0.9
"""Coefficients are taken to fall at least to this part over an eighth of the degrees."""


class Solved(NamedTuple):
    """Coordinates in a system's basis, and their relative error."""

    cores: tt.Cores
    error: float
    capped: bool = False
    """Whether the limit on the ranks holds that error up."""
    sweeps: int = 0


def is_whole(sizes: Sequence[int]) -> bool:
    """Say whether the solution is held as a full array."""
    return len(sizes) <= FEW_AXES and math.prod(map(spaces.node_count, sizes)) <= MOST_NODES


def solve_system(
    system: System, rhs: tt.Cores, guess: tt.Cores | None, accuracy: float, max_rank: int
) -> Solved:
    """Solve to a relative accuracy, from the coefficients of an earlier solution if there is one."""
    start = None if guess is None else system.coordinates(guess)
    if is_whole(system.sizes):
        return Solved(*solve_whole(system, rhs, start, accuracy))
    operator = (np.ascontiguousarray(core.transpose(1, 3, 0, 2)) for core in system.operator())
    sites = list(map(Site, operator, rhs, system.eigenvalues))
    if start is None or not tt.length(start):
        start = tt.scaled(tt.rounded(rhs, 0.1), 0.0)
    dtype = np.float64 if system.model.equation.real else np.complex128
    start = [core.astype(dtype) for core in start]
    cores, dropped, change, sweeps = solve_alternating(
        sites, system.shift, start, accuracy, max_rank
    )
    return Solved(cores, max(change, dropped), dropped > accuracy, sweeps)


def tails(coefficients: tt.Cores) -> tuple[Floats, Floats]:
    """Return, along each axis, the relative size of the terms left out, and their rate of decay.

    Both extrapolate the highest two eighths of the degrees. The rate is by degree.
    """
    sizes, rates = [], []
    for spectrum in tt.spectra(coefficients):
        width = 2 * max(len(spectrum) // 16, 1)
        last, before = norm(spectrum[-width:]), norm(spectrum[-2 * width : -width])
        fall = min(last / before, _SLOWEST_FALL) if last and before else _SLOWEST_FALL
        sizes.append(last * fall / math.sqrt(1 - fall**2))
        rates.append(-math.log(fall) / width)
    return np.array(sizes), np.array(rates)


def as_train(model: Model, coefficients: tt.Cores) -> Train:
    """Return a function of all variables, from its cores along those that matter."""
    own, cores, rank = dict(zip(model.axes.tolist(), coefficients, strict=True)), [], 1
    for axis in range(model.equation.dim):
        cores.append(own[axis] if axis in own else np.eye(rank)[:, None, :])
        rank = cores[-1].shape[2]
    return Train(cores, model.equation.domain.basis)
