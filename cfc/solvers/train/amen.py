"""The alternating minimal energy method, AMEn (Dolgov and Savostyanov, 2014).

With all cores but one held and orthonormal, A u = f projects to a small system for that core. A
sweep solves those in turn. After each, the core is truncated, and widened by a few directions of
the preconditioned residual, of which a second train z of low rank keeps track.

The preconditioner is a sum of diagonal matrices, one an axis. Its projection is a sum of three
small matrices, for the axes to the left, the core's own and those to the right. Along time the
matrix is full and not symmetric, and is diagonalised in complex arithmetic.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cfc.arrays import Values, norm
from cfc.expansions import cores as tt
from cfc.solvers.train.iteration import Eigenbasis, Solved, gmres, inverse_sums

_MOST_SWEEPS, _FUTILE_SWEEPS = 100, 4
_GAIN = 0.8
"""A sweep is futile if its change is above this part of the least so far."""
FEWEST_NEW = 4
"""The rank of z is at least this, and grows with that of u."""
_REDUCTION, _STEPS = 0.03, 60
"""What the iteration on one core is asked for, and its most steps."""


@dataclass(frozen=True, eq=False)
class Site:
    """One axis's cores of A, as `forms.operator` gives it, of f, and of the preconditioner."""

    operator: Values
    rhs: Values
    eigenvalues: Values
    eigenbasis: Eigenbasis | None = None
    """The preconditioner's matrix along this axis, if it is not diagonal."""

    def separable(self, core: Values) -> Values:
        """Apply the preconditioner's matrix along this axis to a core."""
        if self.eigenbasis is None:
            return np.asarray(self.eigenvalues[:, None] * core)
        values, vectors, inverse = self.eigenbasis
        return _like(core, (vectors * values) @ inverse @ core)

    @cached_property
    def blocks(self) -> list[tuple[slice, slice, Values]]:
        """The operator's blocks that are not zero: their next ranks, their ranks and themselves.

        The terms of each order keep their own ranks, and those of a constant one are diagonal.
        """
        if self.operator.ndim == 3:
            return [(slice(None), slice(None), self.operator)]
        used, blocks, row, column = np.asarray(self.operator.any(axis=(0, 3))), [], 0, 0
        for stop in range(1, len(used) + 1):
            end = 1 + int(np.flatnonzero(used[:stop].any(axis=0)).max(initial=column))
            if stop == len(used) or (end < used.shape[1] and not used[stop:, :end].any()):
                block = np.ascontiguousarray(self.operator[:, row:stop, column:end])
                diagonals = np.einsum("iabi->iab", block)
                if np.count_nonzero(block) == np.count_nonzero(diagonals):
                    block = np.ascontiguousarray(diagonals)
                blocks.append((slice(row, stop), slice(column, end), block))
                row, column = stop, end
        return blocks

    def reversed(self) -> "Site":
        """Return the site as a sweep in the other direction meets it."""
        operator = np.ascontiguousarray(self.operator.swapaxes(1, 2))
        return replace(self, operator=operator, rhs=self.rhs.T)


def _like(given: Values, result: Values) -> Values:
    """Drop an imaginary part that is only the rounding of a complex eigenbasis."""
    return result if np.iscomplexobj(given) else result.real


@dataclass(frozen=True, eq=False)
class Side:
    """A, f and the preconditioner, contracted over the axes on one side of a bond.

    The test functions are the cores of u or of z. The trial functions of A are those of u.
    """

    operator: Values
    rhs: Values
    separable: Values
    hermitian: bool = True

    @classmethod
    def empty(cls) -> "Side":
        """Return the side beyond the end of a train."""
        return cls(np.ones((1, 1, 1)), np.ones((1, 1)), np.zeros((1, 1)))

    @cached_property
    def eigenbasis(self) -> Eigenbasis:
        """The preconditioner's matrix, diagonalised."""
        return Eigenbasis.of(self.separable, self.hermitian)

    def applied(self, site: Site, core: Values) -> Values:
        """Return A u up to the next bond, with the indices (test, own test) and (A's, u's)."""
        size, after, rank = site.operator.shape[:3]
        parts = self.operator.reshape(-1, len(core)) @ core.reshape(len(core), -1)
        parts = parts.reshape(-1, rank, *core.shape[1:])
        result = np.empty(
            (len(parts), size, after, core.shape[2]), np.result_type(parts, site.operator)
        )
        for following, own, block in site.blocks:
            part = parts[:, own]
            if block.ndim == 3:
                np.matmul(block, part.swapaxes(1, 2), out=result[:, :, following])
            else:
                part = block.reshape(-1, part.shape[1] * size) @ part.reshape(
                    len(part), -1, core.shape[2]
                )
                result[:, :, following] = part.reshape(len(part), size, -1, core.shape[2])
        return result.reshape(len(parts) * size, -1)

    def load(self, rhs: Values) -> Values:
        """Return f up to the next bond, from its core, with the rows of `applied`."""
        return tt.left_product(self.rhs, rhs).reshape(-1, rhs.shape[2])

    def extended(self, site: Site, test: Values, trial: Values, rhs: Values) -> "Side":
        """Return the side of the next bond, which takes in one more core of each train."""
        adjoint = test.reshape(-1, test.shape[2]).conj().T
        operator = adjoint @ self.applied(site, trial)
        separable = tt.left_product(self.separable, test) + site.separable(test)
        return Side(
            operator.reshape(len(adjoint), site.operator.shape[1], -1),
            adjoint @ self.load(rhs),
            adjoint @ separable.reshape(-1, len(adjoint)),
            self.hermitian and site.eigenbasis is None,
        )

    def closed(self, applied: Values) -> Values:
        """Complete what the other side has `applied`."""
        return np.asarray(applied @ self.operator.reshape(len(self.operator), -1).T)


class Local:
    """The equations of one core, between two sides."""

    def __init__(self, left: Side, site: Site, right: Side, shift: complex) -> None:
        self.left, self.site, self.right = left, site, right
        values = [left.eigenbasis.values, site.eigenvalues, right.eigenbasis.values]
        self._inverse = inverse_sums(values, shift)

    def preconditioned(self, matrix: Values) -> Values:
        """Apply the preconditioner's inverse to a core, in any shape."""
        p, own, q = self.left.eigenbasis, self.site.eigenbasis, self.right.eigenbasis
        shape = self._inverse.shape
        core = (p.inverse @ matrix.reshape(shape[0], -1)).reshape(-1, shape[2]) @ q.inverse.T
        core = core.reshape(shape)
        core = own.vectors @ (self._inverse * (own.inverse @ core)) if own else self._inverse * core
        core = core.reshape(-1, shape[2]) @ q.vectors.T
        if self.left.hermitian:
            core = _like(matrix, core)
        return _like(matrix, p.vectors @ core.reshape(shape[0], -1)).reshape(shape)

    def residual(self, applied: Values, load: Values) -> Values:
        """Return the preconditioned residual, from what the left side gives."""
        return self.preconditioned(load @ self.right.rhs.T - self.right.closed(applied))

    def __call__(self, core: Values) -> Values:
        """Apply the preconditioned operator."""
        return self.preconditioned(self.right.closed(self.left.applied(self.site, core)))


class Sweeps:
    """A train u, and at each bond the sides that are tested by u and by z.

    Every sweep runs from left to right, and ends by reversing the axes.
    """

    def __init__(self, sites: list[Site], u: tt.Cores) -> None:
        self.sites, self.u, self.count = sites, u, 0
        self._reversed_sites = [site.reversed() for site in sites[::-1]]
        self.sides = [(Side.empty(), Side.empty())] * (len(sites) + 1)

    def _reverse(self) -> None:
        self.sites, self._reversed_sites = self._reversed_sites, self.sites
        self.u, self.sides = tt.reverse(self.u), self.sides[::-1]

    def _extend(self, k: int, z: Values, rhs: Values) -> None:
        """Make the left sides of the bond after axis k, given that axis's cores of z and of f."""
        (of_u, of_z), site, u = self.sides[k], self.sites[k], self.u[k]
        self.sides[k + 1] = of_u.extended(site, u, u, rhs), of_z.extended(site, z, u, rhs)


class _LinearSweeps(Sweeps):
    """The sweeps for A u = f."""

    def __init__(self, sites: list[Site], shift: complex, guess: tt.Cores) -> None:
        super().__init__(sites, tt.right_orthogonal(guess))
        self.shift, self.amplification, self.rng = shift, 1.0, np.random.default_rng(0)
        self._reverse()
        for k, site in enumerate(self.sites[:-1]):
            empty = np.zeros((len(self.sides[k][1].rhs), len(site.eigenvalues), 0))
            self._extend(k, self._widened(empty, k), site.rhs)
        self._reverse()

    def _widened(self, z: Values, k: int) -> Values:
        """Return an orthonormal core of z, with smooth random columns if it has too few."""
        wanted = max(FEWEST_NEW, self.u[k].shape[2] // 4)
        if (missing := wanted - z.shape[2]) > 0:
            noise = self.rng.standard_normal((*z.shape[:2], missing))
            z = np.concatenate([z, noise / (1 + np.arange(z.shape[1]))[:, None] ** 2], axis=2)
        return tt.orthonormal(z)[0]

    def sweep(self, share: float, max_rank: int, reduction: float) -> tuple[float, float]:
        """Solve for each core and truncate it to `share`. Return the loss and the change."""
        dropped, changes = [0.0], []
        for k, site in enumerate(self.sites):
            (left, z_left), (right, z_right) = self.sides[k : k + 2]
            local, load, core = Local(left, site, right, self.shift), left.load(site.rhs), self.u[k]
            residual = local.residual(left.applied(site, core), load)
            if reduction < _REDUCTION:
                goal = reduction * norm(residual)
            else:
                goal = max(_REDUCTION * norm(residual), share * norm(core) / 4)
            change, seen = gmres(local, residual, goal, _STEPS)
            self.amplification = max(self.amplification, seen)
            self.u[k] = core = core + change
            changes.append(max(norm(change), norm(residual)) / (norm(core) or 1.0))
            if k == len(self.sites) - 1:
                break
            basis, rest, loss = tt.truncated(core, share, max_rank)
            dropped.append(loss)
            core = basis @ rest
            new = Local(left, site, z_right, self.shift).residual(left.applied(site, core), load)
            z = Local(z_left, site, z_right, self.shift).residual(
                z_left.applied(site, core), z_left.load(site.rhs)
            )
            self.u[k], mixed = tt.orthonormal(np.concatenate([basis, new], axis=2))
            self.u[k + 1] = tt.left_product(mixed[:, : len(rest)] @ rest, self.u[k + 1])
            self._extend(k, self._widened(z, k), site.rhs)
        self._reverse()
        self.count += 1
        return norm(np.array(dropped)), norm(np.array(changes))


def solve_alternating(
    sites: list[Site],
    shift: complex,
    guess: tt.Cores,
    accuracy: float,
    max_rank: int,
    reduction: float = 1.0,
) -> Solved:
    """Sweep until the changes are within a relative accuracy, or stop falling."""
    sweeps, share = _LinearSweeps(sites, shift, guess), accuracy / 2 / math.sqrt(len(sites))
    least, futile = math.inf, 0
    while sweeps.count < _MOST_SWEEPS and futile < _FUTILE_SWEEPS:
        dropped, change = sweeps.sweep(share, max_rank, reduction)
        futile = 0 if change < _GAIN * least else futile + 1
        least = min(least, change)
        if change <= max(accuracy, 2 * dropped) and sweeps.count > 1:
            break
    u = tt.reverse(sweeps.u) if sweeps.count % 2 else sweeps.u
    limit = max_rank if dropped > accuracy and tt.rank(u) >= max_rank else None
    u = tt.rounded(u, accuracy / 8, max_rank)
    return Solved(u, max(change, dropped), limit, sweeps.count, sweeps.amplification)
