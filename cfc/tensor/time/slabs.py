"""One step of time, as one train: the discontinuous Galerkin method.

On a slab of length k, u is a polynomial in time, and takes the value u0 at its start weakly:

    integral of (m u_t + L u - f) v dt  +  m (u(0+) - u0) v(0+)  =  0    for every such v.

With n polynomials, the end of the slab has the order 2 n - 1, and stiff modes are damped.
"""

from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Values
from cfc.bases.legendre import Legendre
from cfc.tensor.discretisation import Discretisation
from cfc.tensor.fluxes import mean_fluxes
from cfc.tensor.form import Form
from cfc.tensor.sampling import MARGIN
from cfc.tensor.spaces import TrialSpace
from cfc.trains.integrands import Integrand
from cfc.tt import pieces
from cfc.tt.pieces import Piece

_NEGLIGIBLE = 1e-280
"""Below this, a residual has too few digits to be iterated on."""


class Slab(NamedTuple):
    """A step. Its train is of v = exp(decay (t - start)) u, which varies less than u."""

    start: float
    length: float
    decay: complex


def on_slab(form: Form, slab: Slab) -> Form:
    """Return the form whose time runs over one slab."""
    domain, end = form.domain, slab.start + slab.length
    origin, widths = domain.origin.copy(), domain.widths.copy()
    origin[-1], widths[-1] = slab.start, slab.length
    domain = replace(
        domain, origin=origin, widths=widths, given_ends=np.append(domain.ends[:-1], end)
    )

    def moved(function: Integrand) -> Integrand:
        """Keep the peaks within the slab, and one at each other place, for a peak that lasts."""
        peaks = function.peaks.reshape(-1, domain.dim)
        is_kept = (slab.start < peaks[:, -1]) & (peaks[:, -1] < end)
        is_kept[np.unique(peaks[:, :-1], axis=0, return_index=True)[1]] = True
        peaks, margin = peaks[is_kept], MARGIN * end
        peaks[:, -1] = peaks[:, -1].clip(slab.start + margin, end - margin)
        return function._replace(peaks=peaks)

    return replace(form.mapped(moved), domain=domain)


def at_time(cores: tt.Cores, s: float) -> tt.Cores:
    """Return the function of space within a slab, whose start is at s = 0 and whose end at 1."""
    *space, last, time = cores
    return [*space, last @ (in_time(time.shape[1], s) @ time)]


@lru_cache(maxsize=64)
def in_time(size: int, s: float) -> Floats:
    """Return the polynomials of a slab at one time."""
    return np.asarray(Legendre(size).table(np.array([float(s)]))[0])


def held(cores: tt.Cores, size: int) -> tt.Cores:
    """Return a function of space as a constant over a slab."""
    return [*cores, Legendre(size).constant[None, :, None]]


@cache
def _derivative(size: int) -> Floats:
    """Return the matrix of u_t and of u(0+) on a slab of length 1: a slope with a jump at 0."""
    space = TrialSpace.of(Legendre(size), jumping=(0,))
    return np.asarray(space.values.T @ space.slopes)


def mean_frequency(v: tt.Cores, slab: Slab) -> float:
    """Return the w for which exp(i w t) v varies least over a slab."""
    space = TrialSpace.of(Legendre(v[-1].shape[1]))
    rows = list(tt.unfoldings(v))[-1]
    return float(-np.vdot(space.values @ rows, space.slopes @ rows).imag / slab.length)


def with_same_heat(problem: Discretisation, u: tt.Cores, accuracy: float) -> tt.Cores:
    """Project a start on the trial functions, in the weight of the capacity.

    Where unlike bodies meet, the plain projection would move heat from one to the other.
    """
    whole = held(u, problem.bases[-1].size)
    heat = _times_capacity(problem, whole, accuracy)
    load = [space.values.T @ core for space, core in zip(problem.spaces, heat, strict=True)]
    solved = problem.solve(load, accuracy, problem.coordinates(whole), problem.mass)
    return at_time(problem.coefficients(solved.cores), 0)


def _times_capacity(problem: Discretisation, v: tt.Cores, accuracy: float) -> tt.Cores:
    """Return m v at the nodes, given the coefficients of v."""
    ones, m = problem.ones, problem.mass.terms[0].coefficient
    tables = (own.at_nodes() * one[:, None] for own, one in zip(problem.bases, ones, strict=True))
    cores = [own[:, : core.shape[1]] @ core for own, core in zip(tables, v, strict=True)]
    return pieces.product(Piece(0, cores), m, ones, accuracy).cores


def slab_fluxes(problem: Discretisation, slab: Slab, u: tt.Cores, v: tt.Cores) -> Values:
    """Return `mean_fluxes` for a step from u, in which the heat that is stored counts as a load."""
    size = problem.bases[-1].size
    if any(own.essential or own.part for own in problem.form.faces.values()):
        start = [*u, in_time(size, 0)[None, :, None] / slab.length]
        loss = list(tt.added(start, [*v[:-1], -_rate(size, slab) @ v[-1]]))
        problem = problem.with_forcing(_times_capacity(problem, loss, problem.accuracy))
    return mean_fluxes(problem, v)


class SlabSolver:
    """Takes steps across one slab. Several with one operator in a row share its preconditioner."""

    def __init__(self, slab: Slab) -> None:
        self.slab = slab
        self._operators: tuple[tt.LinearOperator, tt.LinearOperator] | None = None

    def solve(
        self, problem: Discretisation, u: tt.Cores, guess: tt.Cores, accuracy: float
    ) -> tt.Solved:
        """Take a step from u, on a discretisation of the slab's form. Trains hold coefficients."""
        size, turn, slab = problem.bases[-1].size, problem.spaces[-1].coefficients, self.slab
        rate = turn.T @ _rate(size, slab) @ turn
        if self._operators is None or self._operators[0] is not problem.operator:
            *in_space, along_time = problem.mass.cores
            inertia = tt.TrainOperator([*in_space, tt.MatrixCore(along_time.full @ rate)])
            self._operators = problem.operator, problem.operator + inertia
            self._operators[1].inverses = {}
        start = problem.coordinates([*u, in_time(size, 0)[None, :, None] / slab.length])
        rhs = list(tt.added(problem.mass.times(start), *problem.tested_loads))
        if tt.norm(rhs) < _NEGLIGIBLE:
            return tt.Solved(held(u, size), 0.0)
        rhs = rhs if problem.form.real else tt.scaled(rhs, 1 + 0j)
        near = problem.coordinates(guess)
        solved = problem.solve(rhs, accuracy, near, self._operators[1], in_time=rate)
        return solved._replace(cores=problem.coefficients(solved.cores))


def _rate(size: int, slab: Slab) -> Values:
    """Return the matrix of the time derivative of v, in the slab's polynomials."""
    return np.asarray(_derivative(size) / slab.length - slab.decay * np.eye(size))
