"""Linear systems and eigenvalues, for any operator. The choice of the method is made here alone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cfc.arrays import Values, norm
from cfc.errors import TooLargeError
from cfc.tt import arithmetic, direct
from cfc.tt.amen import Solved, amen
from cfc.tt.arithmetic import Cores
from cfc.tt.block_sweeps import Eigenblock, block_sweeps
from cfc.tt.gmres import Map, gmres
from cfc.tt.lobpcg import EigenGoal, lobpcg
from cfc.tt.operators import LinearOperator, TrainOperator
from cfc.tt.preconditioner import Preconditioner
from cfc.tt.sparse import LocalBasis, may_be_sparse, sparse_inverse

__all__ = ["MOST_ENTRIES", "Solved", "eigs", "fits_full", "product", "solve", "solve_densely"]

MOST_ENTRIES = 2**25
"""The limit on the entries of a solution."""
_FULL_AXES, _FULL_ENTRIES, _FULL_WORK = 3, 2**21, 6e5
_BLOCK_ENTRIES = MOST_ENTRIES // 6
"""LOBPCG holds about 16 arrays of the size of its block."""
_MOST_STEPS, _MOST_DENSE = 400, 6000
_THOROUGH, _BRIEF, _REFINING = (_MOST_STEPS, 20), (30, 1), (10, 4)
"""The steps and the cycles of GMRES: alone, before a sparse factorisation, and with one."""
_FEW_ENTRIES, _LOW_RANK = 2**15, 16
_ROUGH = 0.05
_HARD_CONTRAST, _QUICK_DIRECT = 100.0, 200
"""At such a contrast, factorising so many unknowns takes less time than iterating."""
_NOISE, _MARGIN = 2, 1e-2
"""For eigenvalues on a full array: the random vectors, and the part of the error allowed."""


def fits_full(sizes: Sequence[int], block: int = 0) -> bool:
    """Say whether a full array is quicker than sweeps, for a solve or for a `block` of pairs."""
    entries = math.prod(sizes)
    if block:
        return len(sizes) <= _FULL_AXES and entries * block <= _BLOCK_ENTRIES
    if len(sizes) <= _FULL_AXES:
        return len(sizes) == 1 or entries <= _FULL_ENTRIES
    return len(sizes) == _FULL_AXES + 1 and entries * max(sizes) <= _FULL_WORK


def solve(
    operator: LinearOperator,
    rhs: Cores,
    accuracy: float,
    max_rank: int,
    guess: Cores | None = None,
    reduction: float = 1.0,
    contrast: float = 1.0,
    local: Sequence[LocalBasis] = (),
) -> Solved:
    """Solve A u = f to a relative accuracy. `max_rank` holds in over three axes, or a large array.

    Each Krylov iteration lowers its residual at least by the factor `reduction`. Where the
    coefficients differ by a factor `contrast`, the preconditioner may take a soft part for a stiff
    one, and understate an error by as much. So the iterations go that much further. A full array
    may be solved for directly instead, in the `local` bases in which the operator is sparse.
    Those have fine scales that weigh next to nothing in the norm, so it is then truncated far less.
    """
    dtype = np.result_type(operator.dtype, *{core.dtype for core in rhs + (guess or [])})
    rhs = [core.astype(dtype, copy=False) for core in rhs]
    is_full = fits_full(operator.sizes)
    if is_full and local and (of_low_rank := _of_low_rank(operator, local)):
        operator, is_full = of_low_rank, all(core.is_diagonal for core in of_low_rank.cores)
    if is_full:
        start = None if guess is None else arithmetic.as_array(guess)
        aim = _Aim(accuracy, reduction, contrast)
        u, error, seen = _solve_full(operator, arithmetic.as_array(rhs), start, aim, local)
        cores = arithmetic.from_array(u, accuracy**2 if local else accuracy / 4)
        if is_limited := len(cores) > _FULL_AXES and arithmetic.rank(cores) > max_rank:
            cores = arithmetic.rounded(cores, 0.0, max_rank)
        error = math.hypot(error, norm(arithmetic.as_array(cores) - u) / (norm(u) or 1.0))
        return Solved(cores, error, max_rank if is_limited and error > accuracy else None, 0, seen)
    max_rank = min(max_rank, math.isqrt(MOST_ENTRIES // sum(operator.sizes)))
    if guess is None or not arithmetic.norm(guess):
        guess = arithmetic.scaled(arithmetic.rounded(rhs, _ROUGH, max_rank), 0.0)
    guess = [core.astype(dtype, copy=False) for core in guess]
    return amen(operator.cores, rhs, guess, accuracy, max_rank, reduction, contrast)


def product(operator: LinearOperator, u: Cores) -> Cores:
    """Return A u, without truncation."""
    if fits_full(operator.sizes):
        return arithmetic.unfactored(operator(arithmetic.as_array(u)))
    return operator.times(u)


def solve_densely(operator: LinearOperator, rhs: Cores, accuracy: float) -> Solved | None:
    """Factorise the whole matrix, if that takes no more than seconds."""
    if math.prod(operator.sizes) > _MOST_DENSE:
        return None
    load = arithmetic.as_array(rhs).astype(np.result_type(operator.dtype, *rhs))
    u, error = _directly(operator, load)
    return Solved(arithmetic.from_array(u, accuracy / 4), math.hypot(error, accuracy / 4))


def _directly(operator: LinearOperator, load: Values) -> tuple[Values, float]:
    u, rows = direct.solve_directly(operator, load)
    return u, norm((load - operator(u)) / np.where(rows, rows, 1.0)) / (norm(u) or 1.0)


def _of_low_rank(operator: LinearOperator, local: Sequence[LocalBasis]) -> TrainOperator | None:
    """Return an operator by its cores, if they are small and the array is too large to factorise.

    Sweeps are then quicker than the full array, unless the operator is diagonal.
    """
    if may_be_sparse(operator, local) or math.prod(operator.sizes) < _FEW_ENTRIES:
        return None
    try:
        is_low = max(core.after for core in operator.cores) <= _LOW_RANK
    except TooLargeError:
        return None
    return TrainOperator(operator.cores) if is_low else None


class _Aim(NamedTuple):
    accuracy: float
    reduction: float
    contrast: float


def _solve_full(
    operator: LinearOperator,
    load: Values,
    guess: Values | None,
    aim: _Aim,
    local: Sequence[LocalBasis],
) -> tuple[Values, float, float]:
    """Return the solution, its relative error and the amplification.

    One axis is solved directly, and so is any small system on which the iteration fails or may.
    """
    u = np.zeros_like(load) if guess is None else guess.astype(load.dtype)
    seen = 1.0
    is_hard = aim.contrast > _HARD_CONTRAST
    if load.ndim > 1 and not (is_hard and direct.is_small(operator, _QUICK_DIRECT)):
        kept, reached = {} if operator.inverses is None else operator.inverses, False
        precondition = kept["plain"] = kept.get("plain") or Preconditioner.of(operator)
        is_sparse = may_be_sparse(operator, local)
        if is_sparse and not is_hard and "sparse" not in kept:
            u, error, seen, reached = _iterate(operator, precondition, load, u, aim, _BRIEF)
        if is_sparse and not reached and "sparse" not in kept:
            kept["sparse"] = sparse_inverse(operator, local)
        if not reached and (inverse := kept.get("sparse")):
            exact = aim._replace(contrast=1.0)
            u, error, again, _ = _iterate(operator, inverse, load, u, exact, _REFINING)
            return u, error * again, seen
        if not reached:
            u, error, seen, reached = _iterate(operator, precondition, load, u, aim, _THOROUGH)
        if reached or not direct.is_small(operator):
            return u, error * min(seen, aim.contrast), seen
    return *_directly(operator, load), seen


def _iterate(
    operator: LinearOperator,
    precondition: Map,
    load: Values,
    u: Values,
    aim: _Aim,
    budget: tuple[int, int],
) -> tuple[Values, float, float, bool]:
    """Restart GMRES until the preconditioned residual is small enough, or stops falling."""
    target, before, amplification = precondition(load), math.inf, 1.0
    (steps, cycles), first = budget, math.inf
    for cycle in range(cycles + 1):
        residual = precondition(load - operator(u)) if u.any() else target
        error, size = norm(residual), norm(u) or norm(target)
        relative = max(aim.accuracy / aim.contrast, min(aim.accuracy, arithmetic.EXACT))
        first = error if cycle == 0 else first
        goal = min(relative / 2 * size, max(aim.reduction * first, arithmetic.EXACT / 2 * size))
        if error <= goal or error > 0.9 * before or cycle == cycles:
            break
        change, seen, _ = gmres(lambda v: precondition(operator(v)), residual, goal / 4, steps)
        u, before, amplification = u + change, error, max(amplification, seen)
    at_rounding = error <= 100 * arithmetic.EXACT * size
    is_hidden = aim.contrast * arithmetic.EXACT > _ROUGH  # a soft part is below rounding
    return u, error / (size or 1.0), amplification, (error <= goal or at_rounding) and not is_hidden


def eigs(
    operator: LinearOperator,
    start: Cores,
    goal: EigenGoal,
    relative: float,
    max_rank: int,
    mass: LinearOperator | None = None,
) -> Eigenblock:
    """Find the lowest values of a Hermitian operator, over any `mass` near 1, to a relative error.

    `start` is a block: a train whose first axis counts its functions. Sweeps change one axis at a
    time, so a function that differs from all of those along many axes may be missed.
    """
    sizes = operator.sizes
    start = [core.astype(np.result_type(operator.dtype, core), copy=False) for core in start]
    if fits_full(sizes, goal.block):
        return _eigs_full(operator, arithmetic.as_array(start), goal, relative, mass)
    room = min(MOST_ENTRIES / sum(sizes), _BLOCK_ENTRIES / goal.block / max(sizes))
    if room < goal.block:
        raise TooLargeError("count: so many functions would not fit in memory. Lower it or dim.")
    rank = min(max_rank, int(0.8 * math.sqrt(room)))
    return block_sweeps(operator.cores, start, goal, relative, rank, mass.cores if mass else None)


def _eigs_full(
    operator: LinearOperator, start: Values, goal: EigenGoal, relative: float, mass: Map | None
) -> Eigenblock:
    count = max(goal.block - len(start), 0) + _NOISE
    ritz = lobpcg(
        operator,
        Preconditioner.of(operator, goal.spread),
        start,
        np.random.default_rng(0).standard_normal((count, *operator.sizes)),
        goal,
        lambda values: _MARGIN * relative * goal.scales(values, relative),
        _MOST_STEPS,
        mass,
    )
    errors = ritz.errors / math.sqrt(_MARGIN)
    return Eigenblock(ritz.values, errors, arithmetic.from_array(ritz.vectors))
