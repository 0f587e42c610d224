"""The alternating minimal energy method, AMEn (Dolgov and Savostyanov, 2014).

A sweep solves for each core in turn. It then truncates the core, and widens it by a few directions
of the preconditioned residual.
"""

import math
from typing import NamedTuple

import numpy as np

from cfc.arrays import Values, norm
from cfc.tt import arithmetic
from cfc.tt.arithmetic import Cores
from cfc.tt.direct import MOST_DIRECT
from cfc.tt.environments import (
    Factor,
    Preconditioners,
    Sweeps,
    applied,
    closed,
    loaded,
    local_operator,
)
from cfc.tt.gmres import factorised, gmres
from cfc.tt.operators import LinearOperator, MatrixCore
from cfc.tt.preconditioner import Preconditioner

_MOST_SWEEPS, _FUTILE_SWEEPS = 100, 4
_GAIN = 0.8
"""A sweep is futile if its change is above this part of the least so far."""
_REDUCTION, _STEPS = 0.03, 60
"""What the iteration on one core is asked for, and its most steps."""


class Solved(NamedTuple):
    """A solution, and its relative error."""

    cores: Cores
    error: float
    rank_limit: int | None = None
    """The limit on the ranks, if it holds `error` up."""
    sweeps: int = 0
    amplification: float = 1.0
    """The largest ratio of an error to its preconditioned residual that the iteration has met."""


class _LinearSweeps(Sweeps):
    """The sweeps for A u = f."""

    def __init__(
        self, operator: list[MatrixCore], rhs: Cores, guess: Cores, contrast: float
    ) -> None:
        super().__init__(operator, arithmetic.right_orthogonal(guess))
        self.rhs, self.contrast, self.amplification = rhs, contrast, 1.0
        self.factors: list[Factor | None] = [None] * len(rhs)
        """The preconditioner along each axis's own index, which is read off once."""
        self.reverse()
        for k in range(len(rhs) - 1):
            self._extend(k, self.random_core(k))
        self.reverse()

    def reverse(self) -> None:
        super().reverse()
        self.rhs = [core.T for core in self.rhs[::-1]]
        self.factors = [factor and factor.reversed for factor in self.factors[::-1]]

    def _extend(self, k: int, z: Values) -> None:
        left = self.environments[k]
        self.environments[k + 1] = left.extended(self.operator[k], self.u[k], z, self.rhs[k])

    def _solve(
        self,
        k: int,
        apply: LinearOperator,
        load: Values,
        precondition: Preconditioner,
        share: float,
        reduction: float,
    ) -> float:
        """Improve one core, and return by how much it was off."""
        core = self.u[k]
        plain = load - apply(core)
        size = norm(residual := precondition(plain))
        if reduction < _REDUCTION:
            goal = max(reduction * size, arithmetic.EXACT * norm(core))
        else:
            goal = max(_REDUCTION * size, share * norm(core) / 4)
        goal = min(goal, max(goal / self.contrast, arithmetic.EXACT * norm(core)))
        change, seen, reached = gmres(lambda v: precondition(apply(v)), residual, goal, _STEPS)
        if not reached and core.size <= MOST_DIRECT:
            change = factorised(apply.matrix().astype(plain.dtype))(plain)
            seen = max(seen, norm(change) / size)
        self.amplification, self.u[k] = max(self.amplification, seen), core + change
        return max(norm(change), size) / (norm(self.u[k]) or 1.0)

    def sweep(self, share: float, max_rank: int, reduction: float) -> tuple[float, float]:
        """Solve for each core and truncate it to `share`. Return the loss and the change."""
        losses, changes = [0.0], []
        for k, matrices in enumerate(self.operator):
            left, right = self.environments[k : k + 2]
            partial_load = loaded(left.u_load, self.rhs[k])
            load = (partial_load @ right.u_load.T).reshape(self.u[k].shape)
            local = local_operator(left.of_u, matrices, right.of_u)
            inverse = Preconditioners.of(local, (left.of_z, right.of_z), self.factors[k])
            self.factors[k] = inverse.own
            changes.append(self._solve(k, local, load, inverse.of_u, share, reduction))
            if k == len(self.u) - 1:
                break
            basis, rest, loss = arithmetic.truncated(self.u[k], share, max_rank)
            losses.append(loss)
            core, shape = basis @ rest, (-1, matrices.size, len(right.mixed))
            new = partial_load @ right.z_load.T
            new = new - closed(applied(left.of_u, matrices, core), right.mixed)
            z = loaded(left.z_load, self.rhs[k]) @ right.z_load.T
            z = z - closed(applied(left.mixed, matrices, core), right.mixed)
            wider = np.concatenate([basis, inverse.right_by_z(new.reshape(shape))], axis=2)
            self.u[k], mixture = arithmetic.orthonormal(wider)
            self.u[k + 1] = arithmetic.left_product(mixture[:, : len(rest)] @ rest, self.u[k + 1])
            self._extend(k, self.widened(inverse.of_z(z.reshape(shape)), k))
        self.reverse()
        self.count += 1
        return norm(np.array(losses)), norm(np.array(changes))


def amen(
    operator: list[MatrixCore],
    rhs: Cores,
    guess: Cores,
    accuracy: float,
    max_rank: int,
    reduction: float = 1.0,
    contrast: float = 1.0,
) -> Solved:
    """Sweep until the changes are within a relative accuracy, or stop falling."""
    sweeps, share = (
        _LinearSweeps(operator, rhs, guess, contrast),
        accuracy / 2 / math.sqrt(len(rhs)),
    )
    least, futile = math.inf, 0
    while sweeps.count < _MOST_SWEEPS and futile < _FUTILE_SWEEPS:
        loss, change = sweeps.sweep(share, max_rank, reduction)
        futile = 0 if change < _GAIN * least else futile + 1
        least = min(least, change)
        if change <= max(accuracy, 2 * loss) and sweeps.count > 1:
            break
    u = arithmetic.reverse(sweeps.u) if sweeps.count % 2 else sweeps.u
    limit = max_rank if loss > accuracy and arithmetic.rank(u) >= max_rank else None
    u = arithmetic.rounded(u, accuracy / 8, max_rank)
    return Solved(u, max(change, loss), limit, sweeps.count, sweeps.amplification)
