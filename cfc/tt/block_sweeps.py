"""The lowest pairs of an operator, as one block of trains (Kressner and others, 2014).

The functions share all cores but the active one, whose lowest pairs are found between orthonormal
environments. As in AMEn, each core is then truncated and widened by a few directions of the
preconditioned residuals. A core holds only the first indices of its axis, as many as have energy.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Values
from cfc.tt import arithmetic
from cfc.tt.arithmetic import EXACT, Cores
from cfc.tt.environments import (
    FEWEST_NEW,
    Preconditioners,
    Sweeps,
    applied,
    closed,
    loaded,
    local_operator,
)
from cfc.tt.lobpcg import EigenGoal, lobpcg
from cfc.tt.operators import LinearOperator, MatrixCore

_MOST_SWEEPS, _STEPS = 30, 8
_MOST_TIGHTENING = 3
"""Early sweeps gain more than they lose, so truncations are tightened in steps."""
_SPARE_INDICES = 2
_DEEPEST = 1e-3
"""No core is solved beyond this part of its error, since its neighbours would undo the rest."""


class Eigenblock(NamedTuple):
    """Ascending values, their errors from the ranks and the iteration, and their functions.

    The first axis of `cores` counts the functions.
    """

    values: Floats
    errors: Floats
    cores: Cores
    rank_limit: int | None = None


class _BlockSweeps(Sweeps):
    """u holds the shared cores, and `active` has one core for each function.

    u also takes the place of f, so that an environment's loads are mass matrices. A `mass` other
    than the identity has environments of its own.
    """

    def __init__(
        self,
        operator: list[MatrixCore],
        start: Cores,
        goal: EigenGoal,
        relative: float,
        mass: list[MatrixCore] | None,
    ) -> None:
        head, *u = start
        # The first indices hold all but a negligible part of the start.
        tails = (np.cumsum(own[::-1] ** 2) for own in arithmetic.spectra(start)[1:])
        sizes = [int(np.count_nonzero(own > relative / (100 * len(u)))) for own in tails]
        head, *u = arithmetic.right_orthogonal([head, *map(_with_size, u, sizes)])
        super().__init__(operator, u)
        self.goal, self.relative, self.mass = goal, relative, mass and Sweeps(mass, u)
        self.active = arithmetic.left_product(head[0], u[0])[:, None]
        self.values: Floats | None = None
        self.reverse()
        for k, core in enumerate(self.u[:-1]):
            self._extend(k, operator=self.operator[k].leading(core.shape[1]), z=self.random_core(k))
        self.reverse()

    def reverse(self) -> None:
        super().reverse()
        self.active = self.active.transpose(0, 3, 2, 1)
        if self.mass:
            self.mass.reverse()

    def _extend(self, k: int, operator: MatrixCore, z: Values) -> None:
        self.environments[k + 1] = self.environments[k].extended(operator, self.u[k], z, self.u[k])
        if self.mass:
            own, matrices = self.mass.environments, self.mass.operator[k].leading(operator.size)
            own[k + 1] = own[k].extended(matrices, self.u[k], z, self.u[k])

    def _local_mass(self, k: int) -> LinearOperator | None:
        if not self.mass:
            return None
        left, right = (own.of_u for own in self.mass.environments[k : k + 2])
        return local_operator(left, self.mass.operator[k].leading(self.active.shape[2]), right)

    def _times_mass(self, k: int, cores: Values) -> tuple[Values, Values]:
        """Apply the mass, and test the right rank by z: with the left one by u, and by z too."""
        left, right = (self.mass or self).environments[k : k + 2]
        if not self.mass:
            by_u = cores @ right.z_load.T
            return by_u, np.array([loaded(left.z_load, own) for own in by_u])
        matrices = self.mass.operator[k].leading(cores.shape[2])
        by_u, by_z = (
            closed(applied(own, matrices, cores), right.mixed) for own in (left.of_u, left.mixed)
        )
        return by_u, by_z

    def _allowed(self, values: Floats, slack: float = 1.0) -> Floats:
        """Return the error that one core may leave in each value."""
        return slack * self.relative / (10 * len(self.u)) * self.goal.scales(values, self.relative)

    def _resize(self, k: int) -> float:
        """Keep the indices that hold energy after one step of Jacobi's, or a value in the block.

        Return the factor on the error that is allowed, which is above 1 while the core is far off.
        """
        left, right = (own.of_u for own in self.environments[k : k + 2])
        (count, rank, size, next_rank), whole = self.active.shape, self.operator[k]
        heights = (whole.diagonals @ left[0, :, 0] @ right[0, :, 0]).real
        heights = heights - heights.min() + self.goal.spread
        columns = whole if whole.is_diagonal else MatrixCore(whole.entries[..., :size].copy())
        cores = _with_size(self.active, whole.size) if whole.is_diagonal else self.active
        if self.values is None:
            images = closed(applied(left, whole.leading(size), self.active), right)
            flat = self.active.reshape(count, -1)
            products = (flat.conj() * images.reshape(count, -1)).real.sum(axis=1)
            masses = (
                flat if not (mass := self._local_mass(k)) else mass(self.active).reshape(count, -1)
            )
            self.values = np.sort(
                products / np.maximum((flat.conj() * masses).real.sum(axis=1), EXACT)
            )
        # One random mixture of the functions stands for them all.
        weights = self._allowed(self.values)[:count] ** -0.5 * self.rng.choice([-1, 1], count)
        image = closed(applied(left, columns, np.tensordot(weights, cores, 1)), right)
        plain, scaled = (
            _with_size(np.tensordot(own, self.active, 1), whole.size)
            for own in (weights, weights * self.values[:count])
        )
        if self.mass:
            own = (each.of_u for each in self.mass.environments[k : k + 2])
            scaled = local_operator(next(own), self.mass.operator[k], next(own))(scaled)
        step = (image.reshape(plain.shape) - scaled) / heights[:, None]
        improved, error = plain - step, (np.abs(step) ** 2).sum(axis=(0, 2)) @ heights
        slack = max(_DEEPEST * float(error), 1.0)
        squares = np.minimum(*((np.abs(own) ** 2).sum(axis=(0, 2)) for own in (plain, improved)))
        squares[size:] = (np.abs(improved[:, size:]) ** 2).sum(axis=(0, 2))
        needed = np.cumsum((squares * heights)[::-1])[::-1] > slack
        needed |= heights <= self.goal.spread + np.ptp(self.values)
        room = math.ceil((self.goal.block + 1) / (rank * next_rank))
        new = max(np.flatnonzero(needed).max(initial=0) + 1 + _SPARE_INDICES, room)
        self.active = _with_size(self.active, min(new, whole.size))
        return slack

    def sweep(self, share: float, max_rank: int) -> tuple[Floats, Floats]:
        """Solve for each core, and truncate it to `share`. Return the values and their errors."""
        gains, goal = np.zeros(self.goal.block), self.goal
        for k, whole in enumerate(self.operator):
            allowed = partial(self._allowed, slack=self._resize(k))
            left, right = self.environments[k : k + 2]
            matrices, start = whole.leading(self.active.shape[2]), self.active
            local = local_operator(left.of_u, matrices, right.of_u)
            inverse = Preconditioners.of(local, (left.of_z, right.of_z), None, goal.spread)
            noise = self.rng.standard_normal(
                (max(goal.block - len(start), 0) + 1, *start.shape[1:])
            )
            ritz = lobpcg(
                local, inverse.of_u, start, noise, goal, allowed, _STEPS, self._local_mass(k)
            )
            self.values, self.active = ritz.values, ritz.vectors
            gains[: len(ritz.values)] += ritz.gains
            if k < len(self.u) - 1:
                self._move_on(k, matrices, inverse, share, max_rank)
        self.reverse()
        self.count += 1
        return ritz.values, gains[: len(ritz.values)]

    def _weighted(self) -> Values:
        """Return the active cores, each by the accuracy that its value needs."""
        assert self.values is not None
        scales = self.goal.scales(self.values, self.relative)
        return np.asarray(self.active * np.sqrt(scales.min() / scales)[:, None, None, None])

    def _move_on(
        self, k: int, matrices: MatrixCore, inverse: Preconditioners, share: float, max_rank: int
    ) -> None:
        """Make a shared core of the active ones, and the next core active."""
        assert self.values is not None
        left, right = self.environments[k : k + 2]
        cores = self._weighted()
        basis = arithmetic.truncated(np.concatenate(cores, axis=2), share, max_rank)[0]
        cores = (basis.reshape(-1, basis.shape[2]) @ _projected(basis, cores)).reshape(cores.shape)
        shape = len(cores), -1, matrices.size, len(right.mixed)
        masses = self._times_mass(k, self.values[:, None, None, None] * cores)
        wider, z = (own.reshape(shape) for own in masses)
        wider = wider - closed(applied(left.of_u, matrices, cores), right.mixed).reshape(shape)
        z = z - closed(applied(left.mixed, matrices, cores), right.mixed).reshape(shape)
        wider, z = (
            np.concatenate(own, axis=2) for own in (inverse.right_by_z(wider), inverse.of_z(z))
        )
        new = max(FEWEST_NEW, basis.shape[2] // 4)
        wider = arithmetic.truncated(wider - basis @ _projected(basis, wider[None])[0], 0.0, new)[0]
        self.u[k] = arithmetic.orthonormal(np.concatenate([basis, wider], axis=2))[0]
        self.active = np.tensordot(_projected(self.u[k], self.active), self.u[k + 1], 1)
        self._extend(k, matrices, arithmetic.truncated(z, 0.0, new)[0])

    def finish(self, share: float, max_rank: int) -> Cores:
        """Return the block. After an odd number of sweeps, its active core is first moved back."""
        if self.count % 2:
            for k in range(len(self.u) - 1):
                joined = np.concatenate(self._weighted(), axis=2)
                self.u[k] = arithmetic.truncated(joined, share, max_rank)[0]
                self.active = np.tensordot(_projected(self.u[k], self.active), self.u[k + 1], 1)
            self.reverse()
        own = [self.active[:, 0], *self.u[1:]]
        whole = map(_with_size, own, (matrices.size for matrices in self.operator))
        return [np.eye(len(self.active))[None], *whole]


def _with_size(cores: Values, size: int) -> Values:
    """Cut the own index of a core, or of each of a stack, or fill it up with zeros."""
    result = np.zeros((*cores.shape[:-2], size, cores.shape[-1]), cores.dtype)
    result[..., : cores.shape[-2], :] = cores[..., :size, :]
    return result


def _projected(basis: Values, cores: Values) -> Values:
    """Return the coordinates of some cores in an orthonormal one."""
    adjoint = basis.reshape(-1, basis.shape[2]).conj().T
    return np.asarray(adjoint @ cores.reshape(len(cores), -1, cores.shape[3]))


def block_sweeps(
    operator: list[MatrixCore],
    start: Cores,
    goal: EigenGoal,
    relative: float,
    max_rank: int,
    mass: list[MatrixCore] | None = None,
) -> Eigenblock:
    """Sweep until the values are within a relative error, or stop falling.

    Once they are steady, the cores gain in a sweep what its truncations lose. That is the error,
    with what their iterations leave.
    """
    sweeps = _BlockSweeps(operator, start, goal, relative, mass)
    share = math.sqrt(relative / len(operator)) / 2
    values, _ = sweeps.sweep(share, max_rank)
    while True:
        before, was_full = values, arithmetic.rank(sweeps.u) >= max_rank
        values, gains = sweeps.sweep(share, max_rank)
        scales, full = goal.scales(values, relative), arithmetic.rank(sweeps.u) >= max_rank
        if sweeps.count % 2 and (full or was_full):
            continue  # the way back may lose accuracy, which only a sweep would show
        change = np.abs(values - before) if len(before) == len(values) else np.abs(values) + scales
        errors = np.maximum(gains, change)
        excess = float((errors / scales).max()) / relative
        steady = (change / scales).max() <= (gains / scales).max() / 2
        if excess <= 1 or sweeps.count >= _MOST_SWEEPS or (steady and (full or share < EXACT)):
            limit = max_rank if full and excess > 1 else None
            return Eigenblock(values, errors, sweeps.finish(share / 2, max_rank), limit)
        if steady and not sweeps.count % 2:
            share /= 2 * min(math.sqrt(excess), _MOST_TIGHTENING)
