"""The equations in a few variables, solved for the whole array of coefficients."""

import math
from collections.abc import Callable

import numpy as np

from cfc.arrays import Values, norm
from cfc.expansions import cores as tt
from cfc.problem.terms import Term
from cfc.solvers.train.iteration import Solved, gmres
from cfc.solvers.train.system import System
from cfc.trains import pieces
from cfc.trains.pieces import Piece

_MOST_STEPS, _MOST_CYCLES = 400, 20


def solve_whole(
    operator: Callable[[Values], Values],
    precondition: Callable[[Values], Values],
    rhs: tt.Cores,
    guess: tt.Cores | None,
    accuracy: float,
    reduction: float = 1.0,
) -> Solved:
    """Iterate until the preconditioned residual is within a relative accuracy, or stops falling."""
    target = precondition(load := tt.as_array(rhs))
    u = np.zeros_like(target) if guess is None else tt.as_array(guess) + 0 * target
    before, amplification = math.inf, 1.0
    for cycle in range(_MOST_CYCLES + 1):
        residual = precondition(load - operator(u)) if u.any() else target
        error, size = norm(residual), norm(u) or norm(target)
        goal = min(accuracy / 2 * size, reduction * norm(target))
        if error <= goal or error > 0.9 * before or cycle == _MOST_CYCLES:
            break
        change, seen = gmres(lambda v: precondition(operator(v)), residual, goal / 4, _MOST_STEPS)
        u, before, amplification = u + change, error, max(amplification, seen)
    error = math.hypot(error / (size or 1.0), accuracy / 4)
    return Solved(tt.from_array(u, accuracy / 4), error, amplification=amplification)


class WholeOperator:
    """Takes a function to the nodes, multiplies it by the coefficients, and tests the products."""

    def __init__(self, system: System) -> None:
        self.system, self.entries = system, []
        terms = [*system.terms]
        if system.transfers:
            terms.append(Term(pieces.total([h for _, h in system.transfers], system.ones)))
        # Along a further axis on which no coefficient depends, the operator is the identity.
        ends = (term.coefficient.end for term in terms)
        self.spaces = system.spaces[: max(system.model.space_axes, *ends)]
        for term in terms:
            values = self._values(term.coefficient)
            pairs = zip(term.test or [None], term.trial or [None], strict=True)
            self.entries += [(i, j, values) for i, j in pairs]

    def _values(self, piece: Piece) -> Values:
        ones = self.system.ones
        plain = [core / ones[k][:, None] for k, core in enumerate(piece.cores, piece.first)]
        return tt.as_array(plain)[(..., *[None] * (len(ones) - piece.end))]

    def __call__(self, u: Values) -> Values:
        """Return L u. Derivatives along different axes share the transforms that they can."""
        spaces, needed = self.spaces, {j for _, j, _ in self.entries}
        trials: dict[int | None, Values] = {None: u}
        for k, own in enumerate(spaces):
            slope = {k: along(own.slopes, trials[None], k)} if k in needed else {}
            last = k == len(spaces) - 1
            trials = {
                j: along(own.values, v, k) for j, v in trials.items() if j in needed or not last
            }
            trials.update(slope.items())
        tests: dict[int | None, Values] = {}
        for i, j, values in self.entries:
            tests[i] = tests[i] + values * trials[j] if i in tests else values * trials[j]
        for k, own in reversed(list(enumerate(spaces))):
            sloped = tests.pop(k, None)
            tests = {i: along(own.values.T, v, k) for i, v in tests.items()}
            if sloped is not None:
                sloped = along(own.slopes.T, sloped, k)
                tests[None] = tests[None] + sloped if None in tests else sloped
        if not self.system.anchor:
            return tests[None]
        for k, matrix in enumerate(self.system.averaging):
            u = along(matrix, u, k)
        return np.asarray(tests[None] + self.system.anchor * u)


def along(matrix: Values, array: Values, axis: int) -> Values:
    """Multiply one axis of an array by a matrix."""
    shape = (*array.shape[:axis], len(matrix), *array.shape[axis + 1 :])
    if axis == array.ndim - 1:
        return np.asarray(array.reshape(-1, array.shape[-1]) @ matrix.T).reshape(shape)
    stack = array.reshape(math.prod(array.shape[:axis]), array.shape[axis], -1)
    return np.asarray(matrix @ stack).reshape(shape)
