"""Eigenfunctions that share all cores but one (Dolgov, Khoromskij, Oseledets, Savostyanov, 2014).

Such a block is a train with one more axis, in front, which runs over the functions. In a sweep that
index travels with the active core, whose lowest pairs are found between orthonormal sides. As in
AMEn, each core is then truncated and widened by a few directions of the preconditioned residuals.
"""

import math
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Values
from cfc.expansions import cores as tt
from cfc.quantities.train_eigensolver.lobpcg import Ritz, Wanted, lobpcg
from cfc.sampling import FIXED, Use
from cfc.solvers.train.amen import FEWEST_NEW, Local, Side, Site, Sweeps

_MOST_SWEEPS, _STEPS = 30, 8
_MOST_TIGHTENING = 3
"""Early sweeps gain more than they lose, so truncations are tightened in steps."""


class Block(NamedTuple):
    """Ascending values, their errors from the ranks and the iteration, and their functions."""

    values: Floats
    errors: Floats
    cores: tt.Cores
    rank_limit: int | None = None


def _local(left: Side, site: Site, right: Side, wanted: Wanted) -> Local:
    lowest = left.eigenbasis.values[0] + site.eigenvalues[0] + right.eigenbasis.values[0]
    return Local(left, site, right, wanted.spread - lowest)


class _BlockSweeps(Sweeps):
    """u holds the shared cores, and `active` has one core for each function.

    u also takes the place of f, so that a side's `rhs` is the mass matrix.
    """

    def __init__(self, sites: list[Site], start: tt.Cores, wanted: Wanted) -> None:
        head, *u = tt.right_orthogonal(start)
        super().__init__(sites, u)
        self.wanted, self.rng = wanted, FIXED.generator(Use.FIT)
        self.active = tt.left_product(head[0], u[0])[:, None]
        self._reverse()
        for k, core in enumerate(self.u[:-1]):
            noise = self.rng.standard_normal((len(self.sides[k][1].rhs), core.shape[1], FEWEST_NEW))
            smooth = noise / (1 + np.arange(core.shape[1]))[:, None] ** 2
            self._extend(k, tt.orthonormal(smooth)[0], core)
        self._reverse()

    def _reverse(self) -> None:
        super()._reverse()
        self.active = self.active.transpose(0, 3, 2, 1)

    def _solved(self, k: int, relative: float) -> Ritz:
        left, site, right = self.sides[k][0], self.sites[k], self.sides[k + 1][0]
        start, wanted = self.active, self.wanted
        return lobpcg(
            lambda core: right.closed(left.applied(site, core)),
            _local(left, site, right, wanted).preconditioned,
            start,
            self.rng.standard_normal((max(wanted.block - len(start), 0) + 1, *start.shape[1:])),
            wanted,
            lambda values: relative / (10 * len(self.u)) * wanted.scales(values, relative),
            _STEPS,
        )

    def _directions(self, k: int, left: Side, values: Floats, cores: Values) -> Values:
        """Return the preconditioned residuals side by side, tested by z on the right."""
        site = self.sites[k]
        local = _local(left, site, self.sides[k + 1][1], self.wanted)
        residuals = [
            local.residual(left.applied(site, core), value * left.load(core))
            for value, core in zip(values, cores, strict=True)
        ]
        return np.concatenate(residuals, axis=2)

    def sweep(self, relative: float, share: float, max_rank: int) -> tuple[Floats, Floats]:
        """Solve for each core, and truncate it to `share`. Return the values and their errors."""
        gains = np.zeros(self.wanted.block)
        for k in range(len(self.u)):
            values, self.active, _, own = self._solved(k, relative)
            gains[: len(values)] += own
            if k == len(self.u) - 1:
                break
            scales = self.wanted.scales(values, relative)
            cores = self.active * np.sqrt(scales.min() / scales)[:, None, None, None]
            basis = tt.truncated(np.concatenate(cores, axis=2), share, max_rank)[0]
            new = max(FEWEST_NEW, basis.shape[2] // 4)
            cores = np.tensordot(basis, _projected(basis, cores), (2, 1)).transpose(2, 0, 1, 3)
            wider, z = (self._directions(k, side, values, cores) for side in self.sides[k])
            wider = tt.truncated(wider - basis @ _projected(basis, wider[None])[0], 0.0, new)[0]
            self.u[k] = tt.orthonormal(np.concatenate([basis, wider], axis=2))[0]
            self.active = np.tensordot(_projected(self.u[k], self.active), self.u[k + 1], 1)
            self._extend(k, tt.truncated(z, 0.0, new)[0], self.u[k])
        self._reverse()
        self.count += 1
        return values, gains[: len(values)]

    @property
    def cores(self) -> tt.Cores:
        """The block, after an even number of sweeps."""
        return [np.eye(len(self.active))[None], self.active[:, 0], *self.u[1:]]


def _projected(basis: Values, cores: Values) -> Values:
    """Return the coordinates of some cores in an orthonormal one."""
    adjoint = basis.reshape(-1, basis.shape[2]).conj().T
    return np.asarray(adjoint @ cores.reshape(len(cores), -1, cores.shape[3]))


def swept(
    sites: list[Site], start: tt.Cores, wanted: Wanted, relative: float, max_rank: int
) -> Block:
    """Sweep there and back until the values are within a relative error, or stop falling.

    Once they are steady, the cores gain in a sweep what its truncations lose. That is the error,
    with what their iterations leave.
    """
    sweeps = _BlockSweeps(sites, start, wanted)
    share, before = math.sqrt(relative / len(sites)) / 2, None
    while True:
        middle, _ = sweeps.sweep(relative, share, max_rank)
        values, gains = sweeps.sweep(relative, share, max_rank)
        scales, full = wanted.scales(values, relative), tt.rank(sweeps.u) >= max_rank
        before = middle if before is None or len(before) != len(values) else before
        change = np.abs(values - before) if len(before) == len(values) else np.abs(values) + scales
        excess = float(((gains + change) / scales).max()) / relative
        steady = (change / scales).max() <= (gains / scales).max() / 2
        if excess <= 1 or sweeps.count >= _MOST_SWEEPS or (steady and (full or share < tt.EXACT)):
            limit = max_rank if full and excess > 1 else None
            return Block(values, gains + change, sweeps.cores, limit)
        if steady:
            share /= 2 * min(math.sqrt(excess), _MOST_TIGHTENING)
        before = values
