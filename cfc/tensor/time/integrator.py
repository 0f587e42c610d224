"""Steps of time from the start on, at one resolution.

A step is judged by the jump at its start, after the damping that diffusion will apply before the
next time that is asked for. So a start that disagrees with the walls costs few steps. Steps end
wherever a formula shows a jump or a kink in time.
"""

import cmath
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.accuracy.outcome import Termination
from cfc.arrays import Floats, Values, norm, ratio
from cfc.bases.base import Basis, Role
from cfc.bases.legendre import Legendre
from cfc.solvers.refinement import NEAR_ROUNDING
from cfc.tensor.adapt import Resolution
from cfc.tensor.data_errors import DataError
from cfc.tensor.discretisation import Discretisation, discretise
from cfc.tensor.estimate import Errors
from cfc.tensor.form import Form
from cfc.tensor.infinite.tails import Tails
from cfc.tensor.linear import smooth_function
from cfc.tensor.piece_errors import tail_of
from cfc.tensor.sampling import MARGIN
from cfc.tensor.stability import amplification_along_axes
from cfc.tensor.time.slabs import (
    Slab,
    at_time,
    held,
    mean_frequency,
    on_slab,
    solve_slab,
    with_same_heat,
)
from cfc.tensor.time.start import Start
from cfc.tensor.time.step_errors import STIFF, Modes

MOST_STEPS, _MOST_FAILURES = 5000, 10
_STEPS_AN_ORDER, _MOST_ORDER = 8, 16
"""Many steps mean oscillations, for which longer slabs of a higher order cost less."""
_SOLVER_SHARE = 0.1
"""Each slab is solved to this part of the accuracy, and the functions' trains likewise."""
_HARMLESS = 10.0
"""An error of a slab's solve may be magnified by this factor, and still be within the accuracy."""
LARGEST_EXPONENT = 100.0
"""The logarithm of a factor on an error is cut off here, so that nothing overflows."""
_REFLECTED = 30.0
"""The most by which a reflected wave outweighs the tail that a wall cuts off."""
_SHRINK, _SAFETY, _GROWTH = 0.2, 0.9, 8.0
"""The least factor from the length of one step to the next, its margin, and the largest."""
_MOST_GROWTH = 4.0
"""No mode may grow by more than e to this power in a step, or the method could damp it instead."""
_LARGEST, _SMALLEST = 690.0, -740.0
"""The logarithms of the norms that floating point holds."""
_LARGEST_NORM = 1e150
"""Of a solution whose norm is not kept apart, and whose square must be a float."""


class Snapshot(NamedTuple):
    """The solution at one time, which is exp(logarithm) times `shape`."""

    shape: tt.Cores
    bases: Sequence[Basis]
    logarithm: float
    measured: Errors
    steps: int
    reached: bool
    """Whether the steps got to that time. If not, this is the last solution that there is."""
    shrinkage: float
    """The logarithm of how much more it has shrunk than the mean field's slowest mode."""
    growth: float
    """The logarithm of its norm over that of the start."""
    tails: Tails
    """What the ends of any window have cut off on the way."""

    @property
    def cores(self) -> tt.Cores:
        """The coefficients."""
        return tt.scaled(self.shape, math.exp(min(self.logarithm, _LARGEST)))


class TimeStep(NamedTuple):
    """A slab that has been solved. `error` is over what is allowed."""

    slab: Slab
    solved: tt.Solved
    sources: list[DataError]
    error: float
    factor: float
    """The length of the next step over that of this one."""
    slowest: float
    """The least rate of decay of the mean field."""
    errors: Floats
    """What it leaves at the next time that is asked for, and at those after, relative to `size`."""
    size: float


class Target(NamedTuple):
    """A time, the norm that the solution is expected to have then, and the time after it."""

    time: float
    norm: float
    after: float


class Integrator:
    """The state of one integration. `overflow` is the time at which the solution grew too large."""

    def __init__(self, form: Form, start: Start, resolution: Resolution, max_rank: int) -> None:
        self.resolution, self.max_rank = resolution, max_rank
        self.accuracy = max(_SOLVER_SHARE * resolution.accuracy, tt.EXACT)
        self.order = int(np.clip(3 - math.log10(resolution.accuracy), 5, 12))
        axes, time = form.axes[:-1], form.axes[-1]
        self.start = start.projected(axes, resolution.bases, self.accuracy, max_rank)
        self.u, self.shrinkage = self.start.cores, 0.0
        self._is_point = start.is_point
        self.sources = {
            "start": DataError("start", self.start.error, {}, limited=self.start.limited)
        }
        mean = form.along_axes(self.u, resolution.bases).mean if form.has_null_space else 0.0
        self.form = replace(form, mean=mean if abs(mean) > 10 * tt.EXACT * tt.norm(self.u) else 0.0)
        self.operator_varies = any(time in own.axes for own in form.coefficients)
        self.load_varies = any(time in own.axes for own in form.sources)
        self.breaks = form.breaks.get(int(time), np.empty(0))
        self.time, self.step_length, self.steps, self.tries = 0.0, math.inf, 0, 0
        self.free_steps = 0
        """Those whose length the accuracy has chosen."""
        self.logarithm = 0.0
        self.decay: complex = 0.0
        """The solution is exp(logarithm) times u, and in the last step fell at the rate `decay`.
        With an imaginary capacity, the imaginary part of that is the mean frequency."""
        self.loss = 0.0
        """The sum of the errors of the slabs that have missed their accuracy."""
        self.step_errors, self.size = np.zeros(2), 0.0
        """The sums of the steps' `errors`, and the norm to which those are relative."""
        self.lacked = np.zeros(len(axes))
        """The most that each basis has lacked of a wave, which no later time makes good."""
        self.rank_limit: int | None = None
        self.overflow: float | None = None
        self.failures = 0
        """Slabs whose iteration has fallen far short, which costs much and gains little."""
        self.guess, self.tails = held(self.u, self.order), Tails.none(form.domain.dim)
        self._problem: Discretisation | None = None
        self._modes: Modes
        self._amplification, self._diffusions = 1.0, np.zeros(len(axes))

    @property
    def _decays_freely(self) -> bool:
        """Whether nothing sets a scale, so that the norm can be kept apart."""
        return not self.form.sources and not self.form.mean

    @property
    def obstacle(self) -> Termination | None:
        """Why the integration has given up, if it has."""
        if self.failures >= _MOST_FAILURES:
            return Termination.ILL_CONDITIONED
        return Termination.RESOLUTION if self.tries >= MOST_STEPS else None

    def advance(self, target: Target) -> Iterator[int]:
        """Step to a time, and yield the number of coefficients after each step."""
        end = target.time
        self.step_errors[0] = self.step_errors[1]
        while self.time < end and self.overflow is None and self.obstacle is None:
            underflow = self.logarithm < _SMALLEST and not self.operator_varies
            if self._decays_freely and (underflow or not tt.norm(self.u)):
                self.time = end
                break
            self._try_step(target)
            yield sum(core.size for core in self.u)

    def snapshot(self, end: float) -> Snapshot:
        """Measure the solution, which was to be taken to a time."""
        bases = self.resolution.bases
        growth = self.logarithm + _logarithm(self.u) - _logarithm(self.start.cores)
        sources = list(self.sources.values())
        measured = Errors.of(
            bases,
            self.u,
            sources,
            self.loss,
            self.rank_limit,
            self.step_errors[0],
            self._probe(),
            self.form.contacts,
        )
        # What the bases have left out of the start is damped at least like their highest wave.
        rates = self._diffusions * np.array([2 * own.density / own.scale for own in bases]) ** 2
        left = self.start.losses * np.exp(np.minimum(-rates * self.time - growth, LARGEST_EXPONENT))
        tails = np.max([measured.tails, np.minimum(left, 1.0), self.lacked], axis=0)
        measured = replace(measured, tails=tails)
        reached = self.time >= end
        return Snapshot(
            self.u,
            bases,
            self.logarithm,
            measured,
            self.steps,
            reached,
            self.shrinkage,
            growth,
            self.tails,
        )

    def _probe(self) -> tt.Cores | None:
        """Return what time makes of a smooth start, if u cannot be its own probe."""
        if self._problem is None or self._problem.is_whole or not self.form.has_rough_data:
            return None
        unloaded = replace(
            self._problem, loads=[], penalty_loads=[], form=replace(self.form, mean=0.0)
        )
        start = at_time(unloaded.coefficients(smooth_function(unloaded)), 0)
        slab, order = Slab(0.0, self.time, 0.0), unloaded.bases[-1].size
        solved = solve_slab(unloaded, slab, start, held(start, order), self.accuracy)
        return at_time(solved.cores, 1)

    def _next_stop(self, end: float) -> float:
        """Return the next time at which a formula jumps or has a kink, or else the end."""
        later = self.breaks[np.searchsorted(self.breaks, self.time * (1 + MARGIN / 2), "right") :]
        return float(later[0]) if len(later) and later[0] < end * (1 - MARGIN / 2) else end

    def _try_step(self, target: Target) -> None:
        """Try one step towards a time, and keep it if it is accurate."""
        end, stop = target.time, self._next_stop(target.time)
        remaining = stop - self.time
        # A jump in a function of time is closed in on until a step across it does no harm.
        shortest = max(self.accuracy / 10 * max(self.time, 1e-6 * end), 1e3 * tt.EXACT * self.time)
        self.step_length = max(self.step_length if self.tries else remaining / 3, shortest)
        count = math.ceil(remaining / self.step_length * (1 - 1e-9))
        step = self._step(Slab(self.time, remaining / count, self.decay), target)
        length, self.tries = step.slab.length, self.tries + 1
        short = step.solved.error > 100 * max(self.resolution.accuracy, NEAR_ROUNDING)
        self.failures += short and not step.solved.rank_limit
        if step.error > 1 and self.step_length > shortest:
            self.step_length = min(length, self.step_length) * step.factor
            return
        self.step_length = max(length * step.factor, self.step_length * min(step.factor, 1.0))
        self.time = stop if length == remaining else self.time + length
        self._accept(step)
        if length < remaining:
            self.free_steps += 1
            if not self.free_steps % _STEPS_AN_ORDER and self.order < _MOST_ORDER:
                self.order, self._problem = self.order + 1, None

    def _discretised(self, slab: Slab) -> Discretisation:
        """Return the discretisation on a slab. What does not depend on time is made once."""
        varies = self.operator_varies or self.load_varies
        if self._problem is not None and not varies:
            return self._problem
        form = on_slab(self.form, slab)
        bases = [*self.resolution.bases, Legendre(self.order, slab.start, slab.length, Role.TIME)]
        span = slab.length if varies else self.form.domain.widths[-1]
        if self._problem is not None and not self.operator_varies:
            return self._problem.with_load(form, bases, span)
        self._problem = discretise(form, bases, self.accuracy, self.max_rank, span)
        self._modes = Modes(self._problem)
        damping = self._modes.evenness * self._modes.speed.real
        self._diffusions = damping * self._problem.mean_field.diffusions[:-1]
        if not self.tries and len(form.mass.axes) and not self._problem.is_whole:
            self.u = with_same_heat(self._problem, self.u, self.accuracy)
        self._amplification = amplification_along_axes(self._problem)
        return self._problem

    def _step(self, slab: Slab, target: Target) -> TimeStep:
        problem, (end, expected, after) = self._discretised(slab), target
        slowest = self._modes.lowest
        excess = max(slab.decay.real - slowest, 0.0)
        slab = slab._replace(decay=slab.decay - excess if self._decays_freely else 0.0)
        if (slab.decay.real - slowest) * slab.length > _MOST_GROWTH:
            factor = _SAFETY * _MOST_GROWTH / ((slab.decay.real - slowest) * slab.length)
            unsolved = tt.Solved(held(self.u, self.order), 0.0)
            return TimeStep(slab, unsolved, [], math.inf, factor, slowest, np.zeros(2), 0.0)
        # Over a long step, a mode that a drift makes slow moves without leaving a residual.
        rate = abs(self._modes.speed) * max(
            float(own[1]) for own in problem.mean_field.eigenvalues[:-1]
        )
        gain = max(min(self._amplification, rate * slab.length) / _HARMLESS, 1.0)
        solved = solve_slab(problem, slab, self.u, self.guess, max(self.accuracy / gain, tt.EXACT))
        solved = solved._replace(error=gain * solved.error)
        wait = max(end - slab.start - slab.length, 0.0)
        # What is small beside the solution to come matters little, unless it can grow.
        least = expected * math.exp(min(slowest * wait, 0.0)) if self.form.sources else 0.0
        size = max(tt.norm(solved.cores), least)
        sources = [source.beside(size, end) for source in problem.data_errors]
        aliasing = max((own.aliasing.get(len(self.u), 0.0) for own in sources), default=0.0)
        allowed = max(self.resolution.accuracy, gain * NEAR_ROUNDING)
        if self._modes.speed.imag:  # nothing damps the highest modes, which are only noise
            allowed = max(allowed, min(norm(self._unresolved(tt.unfoldings(solved.cores))), STIFF))
        waits = wait, wait + after - end
        jump, errors, by_spectrum = self._jump(problem, slab, solved.cores, waits, size, allowed)
        # The errors of a wave add up, so the n-th step gets the n-th part of the accuracy.
        by_waves = errors[0] * (1 + self.free_steps) * self._modes.turns
        by_jump, by_data = STIFF * jump, STIFF * aliasing
        error = max(by_jump, by_data, by_waves) / allowed
        by_error = _SAFETY * max(error, 1e-30) ** (-1 / self.order)
        factor = (
            by_error
            if error > 1 or max(by_data, by_waves) > by_jump
            else max(by_error, by_spectrum)
        )
        factor = min(max(factor, _SHRINK), _GROWTH)
        errors += by_data + solved.error * self._modes.turns
        return TimeStep(slab, solved, sources, error, factor, slowest, errors, size)

    def _unresolved(self, unfoldings: Iterable[Values]) -> Floats:
        """Return the relative size of what each basis lacks of a function."""
        pairs = zip(self.resolution.bases, unfoldings, strict=False)
        return np.array([tail_of(basis, rows).tail.size for basis, rows in pairs])

    def _jump(
        self,
        problem: Discretisation,
        slab: Slab,
        v: tt.Cores,
        waits: tuple[float, float],
        size: float,
        allowed: float,
    ) -> tuple[float, Floats, float]:
        """Return a slab's relative jump, and the errors that it leaves after each of two waits.

        Also return how much longer a slab its spectrum in time would allow.
        """
        if not size:
            return 0.0, np.zeros(2), _GROWTH
        modes, share = self._modes, tt.norm(v) / size
        jump = problem.coordinates(list(tt.added(at_time(v, 0), tt.scaled(self.u, -1))))
        plain, jumps, errors = tt.norm(jump) / size, [], np.zeros(2)
        lasting = [modes.damped([*problem.coordinates(v[:-1]), v[-1]], wait) for wait in waits]
        for n, wait in enumerate(waits):
            left = modes.damped(jump, wait)
            jumps.append(min(plain, share * ratio(tt.norm(left), tt.norm(lasting[n]))))
            errors[n] = jumps[n] * modes.error_over_jump(left, slab)
        # If m coefficients in time suffice, they fall by a ratio that all of them could spread out.
        most = allowed / STIFF
        needed = np.flatnonzero(share * tt.spectra(lasting[0])[-1] > most).max(initial=0) + 2
        return jumps[0], errors, float(min(most, 0.1) ** (1 / self.order - 1 / needed))

    def _accept(self, step: TimeStep) -> None:
        v, slab = step.solved.cores, step.slab
        self.steps += 1
        if self._modes.speed.imag:
            self.lacked = np.maximum(self.lacked, self._unresolved(tt.unfoldings(at_time(v, 1))))
        if self.form.domain.unbounded:
            bases, rows = self.resolution.bases, list(tt.unfoldings(v))
            noise = max(_HARMLESS * norm(self._unresolved(rows)), self.resolution.accuracy)
            own = Tails.of(
                self.form.domain, self.form.axes.tolist(), bases, iter(rows), noise, plain=True
            )
            # All of a wave that gets to a wall comes back, and interferes with the rest.
            factor = (
                np.clip(1 / (own.falls + tt.EXACT), 1, _REFLECTED)
                if self._modes.speed.imag
                else 1.0
            )
            self.tails = self.tails.or_larger(own._replace(errors=factor * own.errors))
        # The errors of earlier steps count less once a forcing has raised the solution.
        growth = 1.0 if self._decays_freely else max(ratio(step.size, self.size), 1.0)
        self.step_errors, self.size = self.step_errors / growth + step.errors, step.size
        if step.solved.error > 3 * self.accuracy:
            self.loss += step.solved.error
        self.rank_limit = self.rank_limit or step.solved.rank_limit
        for source in step.sources:
            self.sources[source.name] = _worst(source, self.sources.get(source.name), len(self.u))
        u = self._with_mean(tt.rounded(at_time(v, 1), self.accuracy / 2))
        size = tt.norm(u)
        lag = (slab.decay.real - step.slowest) * slab.length + _logarithm(self.u) - _logarithm(u)
        # The norm of a delta means nothing, and it has no small slow part that could be dropped.
        self.shrinkage = 0.0 if self._is_point else max(self.shrinkage + lag, 0.0)
        # Backwards, this slab has the right start for the next, and the directions that it needs.
        self.guess = [*v[:-1], v[-1] * (-1.0) ** np.arange(self.order)[:, None]]
        if self._decays_freely and size:
            self.decay = slab.decay + math.log(tt.norm(at_time(v, 0)) / size) / slab.length
            self.logarithm += math.log(size) - slab.decay.real * slab.length
            factor: complex = 1 / size
            if self._modes.speed.imag:
                self.decay += 1j * mean_frequency(v, slab)
                factor *= cmath.exp(-1j * slab.decay.imag * slab.length)
            u, self.guess = tt.scaled(u, factor), tt.scaled(self.guess, factor)
        if self.logarithm > _LARGEST:
            rate = max(-self.decay.real, 1 / slab.length)
            self.overflow = self.time - (self.logarithm - _LARGEST) / rate
        elif not self._decays_freely and size > _LARGEST_NORM:
            self.overflow = self.time
        self.u = u

    def _with_mean(self, u: tt.Cores) -> tt.Cores:
        """Undo what truncation has done to a mean that the equation keeps."""
        if not self.form.has_null_space:
            return u
        train = self.form.along_axes(u, self.resolution.bases)
        if abs(lost := self.form.mean - train.mean) < 10 * self.accuracy * abs(self.form.mean):
            return tt.scaled(u, self.form.mean / train.mean)
        return train.plus(lost).cores


def _logarithm(cores: tt.Cores) -> float:
    return math.log(max(tt.norm(cores), 1e-300))


def _worst(new: DataError, old: DataError | None, time_axis: int) -> DataError:
    """Return the larger errors of two records of one function, in space alone."""
    old = old or new
    axes = {*new.aliasing, *old.aliasing} - {time_axis}
    aliasing = {k: max(new.aliasing.get(k, 0.0), old.aliasing.get(k, 0.0)) for k in axes}
    at_nodes = max(new.at_nodes, old.at_nodes)
    places = {
        k: max(new, old, key=lambda own: own.aliasing.get(k, 0.0)).places.get(k) for k in axes
    }
    return DataError(
        new.name, at_nodes, aliasing, limited=new.limited or old.limited, places=places
    )
