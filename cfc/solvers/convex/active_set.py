"""Semismooth Newton steps on a working set: the fast method while the solution is sparse.

Both programs are solved by the group LASSO, M r = lam w u with u_j = x_j / ||x_j||, at the right
lam. On a guessed support, Newton's step for that equation is affine in lam, and so is the residual;
the lam that the program asks for is then a root of a quadratic. lam falls gradually, so that the
guess stays good. The method may fail, and says so.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from cfc.arrays import Floats, Integers
from cfc.solvers.convex.program import GAP_ACCEPTED, GAP_SOUGHT, Answer, Program, group_norms

_MAX_STEPS = 60
_PATIENCE = 14
_FALL = 0.4
_FULLEST = 0.75
_SMALLEST = 1e-9


def _pairs(groups: Integers) -> Integers:
    return (2 * groups[:, None] + np.arange(2)).ravel()


class _WorkingSet:
    """The groups that have been active, with their columns side by side and their Gram matrix."""

    def __init__(self, program: Program) -> None:
        self.source = program.columns
        self.place = np.full(len(program.weights), -1)
        self.columns = np.empty((min(len(self.source), 128), self.source.shape[1]))
        self.gram = np.empty((len(self.columns),) * 2)
        self.size = 0
        self.steps = np.ones(len(program.weights))
        """One over each known group's mean squared column norm."""

    def rows(self, groups: Integers) -> Integers:
        """Return where the groups' columns are, after adding those that are new."""
        new = groups[self.place[groups] < 0]
        old, size = self.size, self.size + 2 * len(new)
        if size > len(self.columns):
            capacity = min(2 * size, len(self.source))
            columns, gram = np.empty((capacity, self.source.shape[1])), np.empty((capacity,) * 2)
            columns[:old], gram[:old, :old] = self.columns[:old], self.gram[:old, :old]
            self.columns, self.gram = columns, gram
        if len(new):
            self.place[new], self.size = np.arange(old // 2, size // 2), size
            self.columns[old:size] = self.source[_pairs(new)]
            block = self.columns[old:size] @ self.columns[:size].T
            self.gram[old:size, :size], self.gram[:old, old:size] = block, block[:, :old].T
            energies = self.gram.diagonal()[old:size]
            self.steps[new] = 2 / (energies[::2] + energies[1::2])
        return _pairs(self.place[groups])

    def combine(self, rows: Integers, weights: Floats) -> Floats:
        """Return weights @ the columns at `rows`."""
        spread = np.zeros((len(weights), self.size))
        spread[:, rows] = weights
        return spread @ self.columns[: self.size]


def solve_by_active_set(program: Program) -> Answer | None:
    """Return a proved answer, or None where the support grows too dense or does not settle."""
    working = _WorkingSet(program)
    x, residual = np.zeros(len(program.columns)), program.target
    correlations = program.columns @ residual
    lam = float((group_norms(correlations) / program.weights).max())
    best = program.judge(x, program.lower_bound(residual, correlations), residual)
    if best.within(GAP_SOUGHT):
        return best
    floor, lam, waited = _SMALLEST * lam, 0.6 * lam, 0
    for _ in range(_MAX_STEPS):
        step = _step(program, working, x, correlations, lam)
        if step is None or step[2] < floor or waited > _PATIENCE:
            break
        x, residual, lam, arrived = step
        correlations = program.columns @ residual
        if arrived:
            waited += 1
            answer = program.judge(x, program.lower_bound(residual, correlations), residual)
            if answer.within(GAP_SOUGHT):
                return answer
            if answer.feasible and not best.within(answer.gap):
                best = answer
        else:
            lam = _lowered(program, x, correlations, lam)
    return best if best.within(GAP_ACCEPTED / 100) else None


def _lowered(program: Program, x: Floats, correlations: Floats, lam: float) -> float:
    """Lower lam as far as admits a moderate number of new groups."""
    idle = group_norms(x) == 0
    levels = (group_norms(correlations) / program.weights)[idle]
    active = len(idle) - len(levels)
    room = max(min(8 + active, (len(program.target) // 2 - active) // 4), 1)
    crowded = np.partition(levels, -room)[-room] if len(levels) > room else 0.0
    return float(min(max(_FALL * lam, crowded), 0.9 * lam))


def _step(
    program: Program, working: _WorkingSet, x: Floats, correlations: Floats, lam: float
) -> tuple[Floats, Floats, float, bool] | None:
    """Return the next x, its residual, lam, and whether that is the program's own lam."""
    x_groups, g_groups = x.reshape(-1, 2), correlations.reshape(-1, 2)
    trial = x_groups / working.steps[:, None] + g_groups
    excess = group_norms(trial.ravel()) - lam * program.weights
    active = np.flatnonzero(excess > 0)
    if not len(active):
        active = np.array([excess.argmax()])
        excess[active] = 1e-3 * lam * program.weights[active]
    equations = len(program.target)
    tall = equations >= len(x)
    if not tall and len(active) > _FULLEST * equations * 0.7:
        return None
    rows, where = working.rows(active), _pairs(active)
    u = trial[active] / group_norms(trial[active].ravel())[:, None]
    weights = program.weights[active]
    curvature = lam * weights / (excess[active] * working.steps[active])
    tangent = np.column_stack([-u[:, 1], u[:, 0]])
    blocks = curvature[:, None, None] * tangent[:, :, None] * tangent[:, None, :]
    matrix = working.gram[rows][:, rows]
    diagonal = np.arange(len(active))
    matrix.reshape(len(active), 2, len(active), 2)[diagonal, :, diagonal, :] += blocks
    # The step is taken from x, not from zero, so that rounding errors shrink with it.
    dropped = np.setdiff1d(np.flatnonzero(x), where, assume_unique=True)
    dropped_rows = 2 * working.place[dropped // 2] + dropped % 2
    slope = correlations[where] + x[dropped] @ working.gram[dropped_rows][:, rows]
    slope -= (blocks @ x_groups[active, :, None]).ravel()
    sides = np.column_stack([slope, (weights[:, None] * u).ravel()])
    _, solved, failure = dposv(matrix.T, sides, overwrite_a=True)
    if failure:
        return None
    base, direction = x[where] + solved[:, 0], solved[:, 1]
    fitted, growth = working.combine(rows, np.array([base, direction]))
    rest = program.target - fitted
    wanted = _multiplier(program, rest, growth)
    arrived = wanted >= 0.7 * lam
    lam = min(wanted, 2 * lam) if arrived else lam
    x = np.zeros_like(x)
    x[where] = base - lam * direction
    return x, rest + lam * growth, lam, arrived


def _multiplier(program: Program, rest: Floats, growth: Floats) -> float:
    """Return the lam at which ||rest + lam growth|| is eta, or lam / penalty; 0 if none is low."""
    a, b, c = float(growth @ growth), float(growth @ rest), float(rest @ rest)
    if program.penalty is None:
        c -= program.eta**2
    else:
        a, b, c = program.penalty**-2 - a, -b, -c
    discriminant = b * b - a * c
    if a <= 0:
        return np.inf
    return max((np.sqrt(discriminant) - b) / a, 0.0) if discriminant >= 0 else 0.0
