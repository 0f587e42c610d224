"""Semismooth Newton steps on a working set: the fast method while the solution is sparse.

Both programs are solved by the group LASSO, M r = lam w u with u_j = x_j / ||x_j||, at the right
lam. On a guessed support, Newton's step for that equation is affine in lam, and so is the residual;
the lam that the program asks for is then a root of a quadratic. lam falls toward it along that
line, the more slowly the more groups wait to enter. The method may fail, and says so.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from cfc.arrays import Complexes, Flags, Floats, Integers
from cfc.collocation.solvers.convex.program import (
    GAP_ACCEPTED,
    GAP_SOUGHT,
    Answer,
    Program,
    group_norms,
)

_MAX_STEPS = 60
_PATIENCE = 14
"""Steps at the final lam, after which the support is not going to settle."""
_FALL = 0.38
"""Of lam in one step. A faster fall takes fewer steps, and loses the support more often."""
_FULLEST = 0.6
"""Groups for each equation, beyond which the interior-point method is faster."""
_SMALLEST = 1e-9
"""The part of the first lam below which rounding decides the support."""
_BOTH = np.arange(2)
_NUDGE = 1e-3
"""How far above the threshold the best group is put, if none is."""


def _pairs(groups: Integers) -> Integers:
    return (2 * groups[:, None] + _BOTH).ravel()


class _WorkingSet:
    """The groups that have been active, with their columns side by side and their Gram matrix."""

    def __init__(self, program: Program) -> None:
        self.source = program.columns
        self.place = np.full(len(program.weights), -1)
        self.columns = np.empty((min(len(self.source), 128), self.source.shape[1]))
        self.gram = np.empty((len(self.columns),) * 2)
        self.size = 0
        self.energies = np.ones(len(program.weights))
        """Each known group's mean squared column norm."""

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
            self.source.take(_pairs(new), 0, self.columns[old:size], "clip")
            block = self.columns[old:size] @ self.columns[:size].T
            self.gram[old:size, :size], self.gram[:old, old:size] = block, block[:, :old].T
            energies = self.gram.diagonal()[old:size]
            self.energies[new] = (energies[::2] + energies[1::2]) / 2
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
    # With eta near ||b|| the answer has one group, and lies just below the first lam.
    floor, lam, waited = _SMALLEST * lam, lam * max(program.eta, 0.5), 0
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
    return best if best.within(GAP_ACCEPTED / 100) else None


def _choose(program: Program, excess: Floats, used: Flags, lam: float) -> tuple[Flags, float]:
    """Return which groups are active next, and the factor by which lam may fall.

    `excess` is how far each group is above the threshold. If none is, the best is raised to be.
    """
    if not (chosen := excess > 0).any():
        chosen[best := excess.argmax()] = True
        excess[best] = _NUDGE * lam * program.weights[best]
    entering = (chosen & ~used).nonzero()[0]
    staying = int(np.count_nonzero(chosen)) - len(entering)
    room = max(min(16 + staying // 2, (len(program.target) // 2 - staying) // 2), 8)
    if len(entering) > room:
        chosen[entering[np.argpartition(excess[entering], -room)[:-room]]] = False
    return chosen, _FALL ** min(room / max(len(entering), 1), 1)


def _add_blocks(matrix: Floats, left: Complexes, right: Complexes) -> None:
    """Add the outer product of two complex numbers, as 2-vectors, to each diagonal block."""
    flat, size = matrix.ravel(), len(matrix)
    flat[:: 2 * size + 2] += left.real * right.real
    flat[1 :: 2 * size + 2] += left.real * right.imag
    flat[size :: 2 * size + 2] += left.imag * right.real
    flat[size + 1 :: 2 * size + 2] += left.imag * right.imag


def _step(
    program: Program, working: _WorkingSet, x: Floats, correlations: Floats, lam: float
) -> tuple[Floats, Floats, float, bool] | None:
    """Return the next x, its residual, lam, and whether that is the program's own lam."""
    groups = x.view(np.complex128)
    trial = groups * working.energies + correlations.view(np.complex128)
    sizes, used = np.abs(trial), groups != 0
    excess = sizes - lam * program.weights
    chosen, fall = _choose(program, excess, used, lam)
    active = chosen.nonzero()[0]
    if len(program.target) < len(x) and len(active) > _FULLEST * len(program.target):
        return None
    rows, where = working.rows(active), _pairs(active)
    u, weights = trial[active] / sizes[active], program.weights[active]
    bent = 1j * u * (lam * weights * working.energies[active] / excess[active])
    matrix = working.gram.take(rows, 0).take(rows, 1)
    _add_blocks(matrix, bent, 1j * u)
    # The step is taken from x, not from zero, so that rounding errors shrink with it.
    slope = correlations[where] - (bent * (u.conj() * groups[active]).imag).view(np.float64)
    if len(dropped := (used & ~chosen).nonzero()[0]):
        slope += (x[_pairs(dropped)] @ working.gram[working.rows(dropped), : working.size])[rows]
    sides = np.array([slope, (weights * u).view(np.float64)]).T
    _, solved, failure = dposv(matrix.T, sides, overwrite_a=True)
    if failure:
        return None
    base, direction = x[where] + solved[:, 0], solved[:, 1]
    fitted, growth = working.combine(rows, np.array([base, direction]))
    rest = program.target - fitted
    wanted = _multiplier(program, rest, growth)
    arrived = wanted >= fall * lam
    lam = min(wanted, 2 * lam) if arrived else fall * lam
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
