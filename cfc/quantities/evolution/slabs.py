"""One step of time, as one train: the discontinuous Galerkin method.

On a slab of length k, u is a polynomial in time, and takes the value u0 at its start weakly:

    integral of (u_t + L u - f) v dt  +  (u(0+) - u0) v(0+)  =  0    for every such v.

With n polynomials, the end of the slab has the order 2 n - 1, and stiff modes are damped.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Values
from cfc.axes.interval import INTERVAL
from cfc.expansions import cores as tt
from cfc.solvers.train import forms
from cfc.solvers.train.amen import Site, solve_alternating
from cfc.solvers.train.conditioning import amplification_along_axes, with_mean_drifts
from cfc.solvers.train.full import WholeOperator, along, solve_whole
from cfc.solvers.train.iteration import Eigenbasis, Solved, inverse_sums
from cfc.solvers.train.levels import ROUGH
from cfc.solvers.train.model import Model
from cfc.solvers.train.system import System
from cfc.trains.functions import Function

_NEGLIGIBLE = 1e-280
"""Below this, a residual has too few digits to be iterated on."""
_MOST_CONDITION = 1e13
_MOST_WHOLE_WORK = 1e6
"""A slab is held as a full array while its entries times its highest degree stay below this."""


class Slab(NamedTuple):
    """A step. Its train is of v = exp(decay (t - start)) u, which varies less than u."""

    start: float
    length: float
    decay: float


def during(model: Model, slab: Slab) -> Model:
    """Return a model whose time runs over one slab."""
    domain, end = model.domain, slab.start + slab.length
    origin, widths = domain.origin.copy(), domain.widths.copy()
    origin[-1], widths[-1] = slab.start, slab.length
    domain = replace(
        domain, origin=origin, widths=widths, given_ends=np.append(domain.ends[:-1], end)
    )

    def moved(function: Function) -> Function:
        peaks = function.peaks.reshape(-1, domain.dim).copy()
        peaks[:, -1] = peaks[:, -1].clip(slab.start, end)
        return function._replace(peaks=peaks)

    return replace(model.mapped(moved), domain=domain)


def at_time(cores: tt.Cores, side: int) -> tt.Cores:
    """Return the function of space at the start (0) or at the end (1) of a slab."""
    *space, last, time = cores
    return [*space, last @ (_at_ends(time.shape[1])[side] @ time)]


def held(cores: tt.Cores, size: int) -> tt.Cores:
    """Return a function of space as a constant over a slab."""
    return [*cores, np.eye(size)[0][None, :, None]]


@cache
def _at_ends(size: int) -> Floats:
    return INTERVAL.table(np.array([0.0, 1.0]), size)


@cache
def _derivative(size: int) -> Floats:
    """Return the matrix of u_t and of u(0+) on a slab of length 1, in Legendre's polynomials."""
    t, weights = INTERVAL.quadrature(size + 1)
    inside = (INTERVAL.table(t, size).T * weights) @ INTERVAL.table(t, size, 1)
    return np.asarray(inside + np.outer(_at_ends(size)[0], _at_ends(size)[0]))


@dataclass(frozen=True, eq=False)
class Stepper:
    """Solves slabs that share an operator. Trains hold coefficients in the axes' own bases."""

    system: System
    max_rank: int

    def coordinates(self, cores: tt.Cores) -> tt.Cores:
        """Project a function of space, or of space and time, on the system's bases."""
        pairs = zip(self.system.spaces, cores, strict=False)
        return [own.coefficients.T @ core for own, core in pairs]

    def solve(
        self, slab: Slab, u: tt.Cores, loads: list[tt.Cores], guess: tt.Cores, accuracy: float
    ) -> Solved:
        """Take a step from u, with loads that are tested already."""
        system, size = self.system, self.system.sizes[-1]
        basis = system.spaces[-1].coefficients
        matrix = basis.T @ _derivative(size) @ basis / slab.length - slab.decay * np.eye(size)
        in_time = Eigenbasis.of(matrix + np.diag(system.eigenvalues[-1]), hermitian=False)
        start = self.coordinates([*u, _at_ends(size)[0][None, :, None] / slab.length])
        if tt.length(rhs := list(tt.added(start, *loads))) < _NEGLIGIBLE:
            return Solved(held(u, size), 0.0)
        if tt.length(guess):
            guess = self.coordinates(guess)
        else:
            guess = tt.scaled(tt.rounded(rhs, ROUGH), 0)
        dtype = np.result_type(*rhs, float if system.model.equation.real else complex)
        rhs, guess = ([core.astype(dtype) for core in own] for own in (rhs, guess))
        solve = self._as_whole if self._is_whole else self._by_sweeps
        solved = solve(matrix, [*self._drifts, in_time], rhs, guess, accuracy)
        return solved._replace(cores=system.coefficients(solved.cores))

    @cached_property
    def amplification(self) -> float:
        """How much a drift that traps can magnify a residual which seems small."""
        return amplification_along_axes(self.system)

    @cached_property
    def _drifts(self) -> list[Eigenbasis | None]:
        """The preconditioner along each axis with a drift, of which it takes what rounding allows.

        Between walls, a strong drift's eigenvectors are close to each other. In a full array those
        of all axes magnify rounding together, while a sweep uses one axis beside the time.
        """
        bases: list[Eigenbasis | None] = [None] * (len(self.system.sizes) - 1)
        matrices = with_mean_drifts(self.system)
        in_time = Eigenbasis.of(_derivative(self.system.sizes[-1]), hermitian=False)
        allowed = _MOST_CONDITION / float(np.linalg.norm(in_time.inverse, 2))
        if matrices and self._is_whole:
            allowed **= 1 / len(matrices)
        for k, matrix in matrices.items():
            plain = np.diag(self.system.eigenvalues[k])
            for share in 0.7 ** np.arange(8):
                basis = Eigenbasis.of(plain + share * (matrix - plain), hermitian=False)
                if np.linalg.norm(basis.inverse, 2) < allowed:
                    bases[k] = basis
                    break
        return bases

    def _eigenvalues(self, bases: list[Eigenbasis | None]) -> list[Values]:
        pairs = zip(bases, self.system.eigenvalues, strict=True)
        return [basis.values if basis else plain for basis, plain in pairs]

    @cached_property
    def _is_whole(self) -> bool:
        sizes = np.array(self.system.sizes, float)
        small = len(sizes) <= 4 and sizes.prod() * sizes.max() <= _MOST_WHOLE_WORK
        return len(sizes) == 2 or small

    @cached_property
    def _whole_operator(self) -> WholeOperator:
        return WholeOperator(self.system)

    def _as_whole(
        self,
        matrix: Floats,
        bases: list[Eigenbasis | None],
        rhs: tt.Cores,
        guess: tt.Cores,
        accuracy: float,
    ) -> Solved:
        inverse = inverse_sums(self._eigenvalues(bases), self.system.shift)

        def apply(u: Values) -> Values:
            return np.asarray(self._whole_operator(u) + along(matrix, u, u.ndim - 1))

        def precondition(r: Values) -> Values:
            u = r
            for k, basis in enumerate(bases):
                u = along(basis.inverse, u, k) if basis else u
            u = inverse * u
            for k, basis in enumerate(bases):
                u = along(basis.vectors, u, k) if basis else u
            return u if np.iscomplexobj(r) else u.real

        return solve_whole(apply, precondition, rhs, guess, accuracy)

    @cached_property
    def _cores(self) -> tt.Cores:
        """The operator's cores, with a rank for u_t: the identity along every axis of space."""
        *space, time = forms.operator(self.system)
        cores = []
        for k, core in enumerate(space):
            core = np.pad(core, [(0, 0), (0, 1), (0, int(k > 0)), (0, 0)][: core.ndim])
            core[:, -1, -1] = np.eye(len(core)) if core.ndim == 4 else 1.0
            cores.append(core)
        if time.ndim == 3:
            time = time[..., None] * np.eye(len(time))[:, None, None, :]
        return [*cores, time]

    def _by_sweeps(
        self,
        matrix: Floats,
        bases: list[Eigenbasis | None],
        rhs: tt.Cores,
        guess: tt.Cores,
        accuracy: float,
    ) -> Solved:
        system, (*space, time) = self.system, self._cores
        time = np.concatenate([time, matrix[:, None, None, :]], axis=2)
        sites = list(map(Site, [*space, time], rhs, self._eigenvalues(bases), bases))
        rank = system.fitting_rank(self.max_rank)
        return solve_alternating(sites, system.shift, guess, accuracy, rank)
