"""Choose a method for a program, make its answer feasible, and prove it.

The active set is tried first, being fast while the solution is sparse. Otherwise dependent
equations are removed, and an interior-point method starts from the least-squares fit.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from cfc.arrays import Floats, norm
from cfc.collocation.solvers.convex.active_set import solve_by_active_set
from cfc.collocation.solvers.convex.cvxpy_backend import cvxpy_points
from cfc.collocation.solvers.convex.interior import interior_points
from cfc.collocation.solvers.convex.program import GAP_SOUGHT, Answer, Program, group_norms
from cfc.collocation.solvers.real_form import Reduced, reduce

BACKENDS = ("native", "cvxpy")
_PROGRESS = 0.9
"""A point that keeps more of the gap is a miss. Three misses mean that rounding has been
reached."""
_EXACT_ETA, _NEGLIGIBLE_GROUP = 1e-10, 1e-6
"""Below this eta the solution may be exactly sparse, and groups this small are then left out."""
_SPARSE_ETA, _SPARSE_ETA_IF_NARROW = 1e-9, 1e-5
"""Below these, the support usually fills the equations."""


def minimise(program: Program, backend: str) -> Answer:
    """Return the best answer found. If it is not feasible, none is: it is the least-squares fit."""
    zero = np.zeros(len(program.columns))
    if norm(program.target) <= program.eta:
        return program.judge(zero, 0.0)
    if backend == "native" and _may_be_sparse(program):
        answer = solve_by_active_set(program)
        if answer is not None:
            return answer
    reduced = reduce(program.columns, program.target)
    start = reduced.least_norm(reduced.target)
    nearest = program.judge(start, 0.0)
    if not nearest.feasible and reduced.distance > program.eta:
        return nearest
    small = _smaller(program, reduced)
    if backend == "native" and program.penalty is None and reduced.square is not None:
        # With full column rank and a tiny eta, there is no room to leave the least-squares fit.
        signs = np.exp(1j * np.angle(start.view(np.complex128))) * program.weights
        y = solve_triangular(reduced.factor, signs.view(np.float64)[reduced.square], trans=1)
        if (nearest := program.judge(start, small.lower_bound(y))).within(GAP_SOUGHT):
            return nearest
    return program.judge(*_iterated(small, reduced, start, backend))


def _iterated(
    small: Program, reduced: Reduced, start: Floats, backend: str
) -> tuple[Floats, float]:
    """Return the best point that an interior-point method finds, and its best lower bound."""
    best, bound, misses = small.judge(start, 0.0), 0.0, 0
    for x, y in (interior_points if backend == "native" else cvxpy_points)(small, start):
        bound = max(bound, small.lower_bound(y))
        before = best.gap
        best = _better(small, best, _feasible(small, reduced, x), bound)
        misses += best.gap > _PROGRESS * before
        if best.within(GAP_SOUGHT) or misses > 2:
            break
    if small.eta <= _EXACT_ETA:
        best = _better(small, best, _polished(small, best.x), bound)
    return best.x, bound


def _may_be_sparse(program: Program) -> bool:
    """Say whether the active set is worth a try: the smaller eta, the longer it takes to fail."""
    narrow = 1 < len(program.columns) / len(program.target) <= 4
    least = _SPARSE_ETA_IF_NARROW if narrow else _SPARSE_ETA
    return program.penalty is not None or program.eta > least


def _smaller(program: Program, reduced: Reduced) -> Program:
    """Return a program with the same optimum and independent equations."""
    if program.penalty is None:
        eta = float(np.sqrt(max(program.eta**2 - reduced.distance**2, 0.0)))
        return replace(program, columns=reduced.columns, target=reduced.target, eta=eta)
    columns = np.pad(reduced.columns, [(0, 0), (0, 1)])
    return replace(program, columns=columns, target=np.append(reduced.target, reduced.distance))


def _better(program: Program, best: Answer, x: Floats, bound: float) -> Answer:
    answers = program.judge(x, bound), program.judge(best.x, bound)
    return min(answers, key=lambda answer: (not answer.feasible, answer.gap))


def _feasible(program: Program, reduced: Reduced, x: Floats) -> Floats:
    """Move x the least distance that shortens its residual to eta."""
    residual = program.target - x @ program.columns
    if program.penalty is not None or norm(residual) <= program.eta:
        return x
    return x + reduced.least_norm(residual * (1 - program.eta / norm(residual)))


def _polished(program: Program, x: Floats) -> Floats:
    """Refit on the large groups alone: an exactly sparse solution then comes out to rounding."""
    lengths = group_norms(x)
    kept = np.repeat(lengths > _NEGLIGIBLE_GROUP * lengths.max(), 2)
    if not 0 < kept.sum() < len(program.target):
        return x
    reduced, polished = reduce(program.columns[kept], program.target), np.zeros_like(x)
    polished[kept] = reduced.least_norm(reduced.target)
    return polished
