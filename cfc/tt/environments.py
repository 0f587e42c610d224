"""What the methods that sweep along a train share.

With all cores of u but one held and orthonormal, an operator projects to one on that core. It has
three axes: the left rank, the core's own index and the right rank. The matrices for the two ranks
are the *environments*. A second train z, of low rank, keeps track of the residual.
"""

from typing import NamedTuple

import numpy as np

from cfc.arrays import Values
from cfc.tt import arithmetic
from cfc.tt.arithmetic import Cores
from cfc.tt.operators import MatrixCore, TrainOperator, products
from cfc.tt.preconditioner import (
    MOST_CONDITION,
    Eigenbasis,
    Extremes,
    Preconditioner,
)

FEWEST_NEW = 4
"""The rank of z is at least this, and grows with that of u."""
_CORE_CONDITION = 1e12
"""A core is solved to a few digits only, so its eigenvectors may magnify rounding by this much."""


def applied(left: Values, matrices: MatrixCore, core: Values) -> Values:
    """Apply a left environment and an operator's core to a core of u, or to each of a stack.

    The result has a row for each (test, own row), and a column for each (rank of A, rank of u).
    """
    *stack, rank, size, right = core.shape
    parts = left.reshape(-1, rank) @ core.reshape(-1, rank, size * right)
    result = matrices.apply(parts.reshape(-1, matrices.before, size, right))
    return result.reshape(*stack, len(left) * matrices.size, -1)


def closed(partial: Values, right: Values) -> Values:
    """Complete what `applied` gives, by a right environment."""
    return np.asarray(partial @ right.reshape(len(right), -1).T)


class Environment(NamedTuple):
    """A and f, contracted over the axes on one side of a bond. A's indices are (test, A's, trial).

    `of_u` is u* A u, `mixed` is z* A u and `of_z` is z* A z. The loads are u* f and z* f.
    """

    of_u: Values
    mixed: Values
    of_z: Values
    u_load: Values
    z_load: Values

    @classmethod
    def empty(cls) -> "Environment":
        """Return the one beyond the end of a train."""
        return cls(*[np.ones((1, 1, 1))] * 3, *[np.ones((1, 1))] * 2)

    def extended(self, matrices: MatrixCore, u: Values, z: Values, f: Values) -> "Environment":
        """Return that of the next bond, which takes in one more core of each train."""
        by_u, by_z = (test.reshape(-1, test.shape[2]).conj().T for test in (u, z))
        shape = -1, matrices.after, u.shape[2]
        return Environment(
            (by_u @ applied(self.of_u, matrices, u)).reshape(shape),
            (by_z @ applied(self.mixed, matrices, u)).reshape(shape),
            (by_z @ applied(self.of_z, matrices, z)).reshape(len(by_z), matrices.after, -1),
            by_u @ loaded(self.u_load, f),
            by_z @ loaded(self.z_load, f),
        )


def loaded(left: Values, f: Values) -> Values:
    """Return f up to the next bond, with the rows of `applied`."""
    return arithmetic.left_product(left, f).reshape(-1, f.shape[2])


def local_operator(left: Values, matrices: MatrixCore, right: Values) -> TrainOperator:
    """Return the operator on one core, between two environments."""
    return TrainOperator([MatrixCore(left[:, :, None]), matrices, MatrixCore(right[:, None])])


class Factor(NamedTuple):
    """One axis of a preconditioner: its eigenvectors, and `MatrixCore.quotients` for them."""

    basis: Eigenbasis
    quotients: Values

    @property
    def reversed(self) -> "Factor":
        """The factor as it is met from the other end of the train."""
        return Factor(self.basis, self.quotients.swapaxes(1, 2))


class Preconditioners(NamedTuple):
    """For a core's residual, with its left and its right rank each tested by u or by z.

    Along a rank of z, they take the operator's diagonal alone.
    """

    of_u: Preconditioner
    right_by_z: Preconditioner
    of_z: Preconditioner
    own: Factor

    @classmethod
    def of(
        cls,
        local: TrainOperator,
        of_z: tuple[Values, Values],
        own: Factor | None,
        lowest: float | None = None,
    ) -> "Preconditioners":
        """Read them off a core's operator. The factor of its `own` index may be known already."""
        low, high, least = Extremes.of(local, signed=lowest is not None)
        lows, highs = local.contracted(low), [None] * 3 if lowest else local.contracted(high)

        def factor(k: int, most_condition: float) -> Factor:
            basis = Eigenbasis.of(lows[k], highs[k], low[k], most_condition)
            return Factor(basis, basis.values(local.cores[k].quotients(basis.columns), 0))

        middle = own or factor(1, MOST_CONDITION)
        spare = min(_CORE_CONDITION / middle.basis.condition, MOST_CONDITION)
        first, last = factor(0, spare**0.5), factor(2, spare**0.5)

        def joined(left: Factor, right: Factor) -> Preconditioner:
            values = products([left.quotients, middle.quotients, right.quotients])
            return Preconditioner([left.basis, middle.basis, right.basis], values, lowest, least)

        left_z, right_z = (side.diagonal(0, 0, 2).T for side in of_z)
        z_left = Factor(Eigenbasis(), left_z[:, :, None])
        z_right = Factor(Eigenbasis(), right_z[:, None])
        return cls(joined(first, last), joined(first, z_right), joined(z_left, z_right), middle)


class Sweeps:
    """A train u, and the environment at each bond.

    Every sweep runs from left to right, and ends by reversing the axes.
    """

    def __init__(self, operator: list[MatrixCore], u: Cores) -> None:
        self.operator, self.u, self.count = operator, u, 0
        self._backwards = [core.reversed for core in operator[::-1]]
        self.environments = [Environment.empty()] * (len(u) + 1)
        self.rng = np.random.default_rng(0)

    def reverse(self) -> None:
        """Turn everything around, for the next sweep."""
        self.operator, self._backwards = self._backwards, self.operator
        self.u, self.environments = arithmetic.reverse(self.u), self.environments[::-1]

    def widened(self, z: Values, k: int) -> Values:
        """Return an orthonormal core of z, with smooth random columns if it has too few."""
        wanted = max(FEWEST_NEW, self.u[k].shape[2] // 4)
        if (missing := wanted - z.shape[2]) > 0:
            noise = self.rng.standard_normal((*z.shape[:2], missing))
            z = np.concatenate([z, noise / (1 + np.arange(z.shape[1]))[:, None] ** 2], axis=2)
        return arithmetic.orthonormal(z)[0]

    def random_core(self, k: int) -> Values:
        """Return a first core of z."""
        return self.widened(np.zeros((len(self.environments[k].of_z), self.u[k].shape[1], 0)), k)
