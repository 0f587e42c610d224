"""Steps of time from the start on, at one resolution.

A step is judged by the jump at its start, after the damping that diffusion will apply before the
next time that is asked for. So a start that disagrees with the walls costs few steps. Steps end
wherever a formula shows a jump or a kink in time. A step that passes some of the times must be
accurate throughout, and not only at its end.
"""

import cmath
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.accuracy.outcome import Termination
from cfc.arrays import Floats, Values, norm, ratio
from cfc.bases.base import Basis, Role
from cfc.bases.legendre import Legendre
from cfc.expansions.moments import Moments
from cfc.solvers.refinement import NEAR_ROUNDING
from cfc.tensor.adapt import Resolution
from cfc.tensor.data_errors import DataError
from cfc.tensor.discretisation import Discretisation, discretise
from cfc.tensor.estimate import Errors
from cfc.tensor.form import Form
from cfc.tensor.infinite.tails import Tails
from cfc.tensor.linear import smooth_function
from cfc.tensor.newton import Correction, Newton, Patience
from cfc.tensor.piece_errors import tail_of
from cfc.tensor.sampling import MARGIN
from cfc.tensor.stability import amplification_along_axes
from cfc.tensor.start import Start
from cfc.tensor.time.perturbation import Perturbation
from cfc.tensor.time.slabs import (
    Slab,
    SlabSolver,
    at_time,
    held,
    in_time,
    mean_frequency,
    on_slab,
    slab_fluxes,
    with_same_heat,
)
from cfc.tensor.time.snapshots import LARGEST, LARGEST_EXPONENT, RESOLVED, Snapshot
from cfc.tensor.time.step_errors import STIFF, Modes

MOST_STEPS, _MOST_FAILURES = 5000, 10
_STEPS_AN_ORDER, _MOST_ORDER = 8, 16
"""Many steps mean oscillations, for which longer slabs of a higher order cost less."""
_SOLVER_SHARE = 0.1
"""Each slab is solved to this part of the accuracy, and the functions' trains likewise."""
_HARMLESS = 10.0
"""An error of a slab's solve may be magnified by this factor, and still be within the accuracy."""
_REFLECTED = 30.0
"""The most by which a reflected wave outweighs the tail that a wall cuts off."""
_SHRINK, _SAFETY, _GROWTH = 0.2, 0.9, 8.0
"""The least factor from the length of one step to the next, its margin, and the largest."""
_CREEP = 1.3
"""Steps are rounded down to fit the times. The length before that may still grow by this factor."""
_MOST_GROWTH = 4.0
"""No mode may grow by more than e to this power in a step, or the method could damp it instead."""
_SMALLEST = -740.0
"""The logarithm of the least norm that floating point holds."""
_INSIDE = 0.5
"""Inside a slab, the error is at most about this part of the jump."""
_DIP = 0.7
"""Inside a slab, a time is measured if the norm is below this part of that at the ends."""
_PATIENCE = Patience(12, 1.0)
"""Where Newton's method needs more on a slab, a shorter one costs less."""
_LARGEST_NORM = 1e150
"""Of a solution whose norm is not kept apart, and whose square must be a float."""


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
    jump: float = 0.0
    """Its norm, with no allowance for damping."""
    problem: Discretisation | None = None
    """With any nonlinear term in its load."""
    linearised: tuple[SlabSolver, Discretisation] | None = None


class Target(NamedTuple):
    """A time, the norm that the solution is expected to have then, and the time after it."""

    time: float
    norm: float
    after: float
    passed: Floats
    """The times on the way to it."""


class Integrator:
    """The state of one integration. `overflow` is the time at which the solution grew too large.

    `breakdown` is that beyond which no step of a nonlinear equation is short enough.
    """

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
        self.load_varies |= bool(form.nonlinear and time in form.nonlinear.function.axes)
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
        self.breakdown: float | None = None
        self.snapshots: list[Snapshot] = []
        self._fluxes: Callable[[float], Values] | None = None
        """Gives those within the last slab."""
        self._perturbation: Perturbation | None = None
        self.failures = 0
        """Slabs whose iteration has fallen far short, which costs much and gains little."""
        self.guess, self.tails = held(self.u, self.order), Tails.none(form.domain.dim)
        self._problem: Discretisation | None = None
        self._modes: Modes
        self._amplification, self._diffusions = 1.0, np.zeros(len(axes))

    @property
    def _decays_freely(self) -> bool:
        """Whether nothing sets a scale, so that the norm can be kept apart."""
        return not (self.form.sources or self.form.mean or self.form.nonlinear)

    @property
    def obstacle(self) -> Termination | None:
        """Why the integration has given up, if it has."""
        if self.breakdown is not None:
            return Termination.UNVERIFIABLE
        if self.failures >= _MOST_FAILURES:
            return Termination.ILL_CONDITIONED
        return Termination.RESOLUTION if self.tries >= MOST_STEPS else None

    def through(self, times: Floats, norms: Floats) -> Iterator[int]:
        """Fill `snapshots`, and yield the number of coefficients after each step.

        The solution is expected to have some `norms` at those times.
        """
        while (done := len(self.snapshots)) < len(times):
            underflow = self.logarithm < _SMALLEST and not self.operator_varies
            if self._decays_freely and (underflow or not tt.norm(self.u)):
                self.time = max(self.time, times[done])
            if self.time >= times[done] or self.overflow is not None or self.obstacle:
                self.snapshots.append(self._snapshot(times[done], self._probe()))
                self.step_errors[0] = self.step_errors[1]
                continue
            reach = self._next_stop(min(self.time + self.step_length, times[-1]))
            last = (
                max(int(np.searchsorted(times, reach, "right")) - 1, done) if self.tries else done
            )
            after = times[min(last + 1, len(times) - 1)].item()
            expected = norms[done : last + 1].min().item()
            self._try_step(Target(times[last].item(), expected, after, times[done:last]))
            yield sum(core.size for core in self.u)

    def _snapshot(self, end: float, probe: tt.Cores | None) -> Snapshot:
        """Measure the solution, which was to be taken to a time."""
        size, error = tt.norm(self.u), self.step_errors[0]
        growth = self.logarithm + _logarithm(size) - _logarithm(tt.norm(self.start.cores))
        return Snapshot(
            self.u,
            self.resolution.bases,
            self.logarithm,
            size,
            self._measured(self.u, self.time, growth, error, probe),
            self.steps,
            self.time >= end,
            self.shrinkage,
            growth,
            self.tails,
            self._fluxes and partial(self._fluxes, 1.0),
        )

    def _measured(
        self, u: tt.Cores, time: float, growth: float, by_time: float, probe: tt.Cores | None
    ) -> Errors:
        bases, sources = self.resolution.bases, list(self.sources.values())
        measured = Errors.of(
            bases, u, sources, self.loss, self.rank_limit, by_time, probe, self.form.contacts
        )
        # What the bases have left out of the start is damped at least like their highest wave.
        rates = self._diffusions * np.array([2 * own.density / own.scale for own in bases]) ** 2
        left = self.start.losses * np.exp(np.minimum(-rates * time - growth, LARGEST_EXPONENT))
        tails = np.max([measured.tails, np.minimum(left, 1.0), self.lacked], axis=0)
        return replace(measured, tails=tails)

    def _pass(self, step: TimeStep, times: Floats, scale: complex) -> None:
        """Read some times off the slab that was just kept. Its end times `scale` is now u."""
        v, slab, probe = step.solved.cores, step.slab, self._probe()
        end, places = self._snapshot(self.time, probe), (times - slab.start) / slab.length
        sizes = abs(scale) * _norms_within(v, places)
        for k, (s, size) in enumerate(zip(places.tolist(), sizes.tolist(), strict=True)):
            exponent = complex(slab.decay * slab.length * (1 - s))
            phase = cmath.exp(1j * exponent.imag) if exponent.imag else 1.0
            shape = tt.scaled(at_time(v, s), phase * scale)
            growth = end.growth + exponent.real + _logarithm(size) - _logarithm(end.size)
            if is_measured := not k or size < _DIP * min(sizes[0], end.size):
                error = self.step_errors[0] + _INSIDE * ratio(abs(scale) * step.jump, size)
                measured = self._measured(shape, times[k], growth, error, probe)
            self.snapshots.append(
                end._replace(
                    shape=shape,
                    logarithm=end.logarithm + exponent.real,
                    size=size,
                    measured=measured,
                    growth=growth,
                    fluxes=self._fluxes and partial(_scaled, self._fluxes, phase, s),
                    is_inside=True,
                    is_measured=is_measured,
                )
            )
        self.snapshots.append(end)
        self.step_errors[0] = self.step_errors[1]

    def _probe(self) -> tt.Cores | None:
        """Return what time makes of a smooth start, if u cannot be its own probe."""
        if self._problem is None or self._problem.is_whole or not self.form.has_rough_data:
            return None
        unloaded = self._problem.unloaded
        start = at_time(unloaded.coefficients(smooth_function(unloaded)), 0)
        slab, order = Slab(0.0, self.time, 0.0), unloaded.bases[-1].size
        solved = SlabSolver(slab).solve(unloaded, start, held(start, order), self.accuracy)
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
        if self.form.nonlinear:  # the solution itself may change as suddenly
            shortest = 1e3 * tt.EXACT * max(self.time, 1e-9 * end)
        self.step_length = max(self.step_length if self.tries else remaining / 3, shortest)
        count = math.ceil(remaining / self.step_length * (1 - 1e-9))
        step = self._step(Slab(self.time, remaining / count, self.decay), target)
        length, self.tries = step.slab.length, self.tries + 1
        short = step.solved.error > 100 * max(self.resolution.accuracy, NEAR_ROUNDING)
        self.failures += short and not step.solved.rank_limit
        if step.error > 1 and self.step_length > shortest:
            self.step_length = min(length, self.step_length) * step.factor
            return
        if (
            step.error > 1
            and self.form.nonlinear
            and (step.problem is None or step.jump > RESOLVED**2 * step.size)
        ):
            self.breakdown = self.time
            return
        self.step_length = max(length * step.factor, self.step_length * min(step.factor, _CREEP))
        self.time = stop if length == remaining else self.time + length
        scale = self._accept(step)
        if len(target.passed):
            self._pass(step, target.passed, scale)
        if length < remaining or len(target.passed):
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
        problem, (end, expected, after, passed) = self._discretised(slab), target
        slowest = self._perturbation.rate if self._perturbation else self._modes.lowest
        excess = max(slab.decay.real - slowest, 0.0)
        slab = slab._replace(decay=slab.decay - excess if self._decays_freely else 0.0)
        if (slab.decay.real - slowest) * slab.length > _MOST_GROWTH:
            return self._refused(
                slab, _SAFETY * _MOST_GROWTH / ((slab.decay.real - slowest) * slab.length)
            )
        # Over a long step, a mode that a drift makes slow moves without leaving a residual.
        rate = abs(self._modes.speed) * max(
            float(own[1]) for own in problem.mean_field.eigenvalues[:-1]
        )
        gain = max(min(self._amplification, rate * slab.length) / _HARMLESS, 1.0)
        accuracy, linearised, of_term = max(self.accuracy / gain, tt.EXACT), None, []
        solver = SlabSolver(slab)
        if self.form.nonlinear is None:
            solved = solver.solve(problem, self.u, self.guess, accuracy)
        else:
            newton, last = self._newton(problem, solver, accuracy)
            if last is None:
                return self._refused(slab, _SHRINK)
            if (
                not self.steps
                and (most := self._modes.speed.real * last.jacobian.cancelling - slowest)
                * slab.length
                > _MOST_GROWTH
            ):
                return self._refused(slab, _SAFETY * _MOST_GROWTH / (most * slab.length))
            problem, solved = newton.frozen(last), last.solved
            linearised = solver, last.jacobian.problem
            of_term, self._modes = newton.data_errors(last, newton.gain), Modes(linearised[1])
        solved = solved._replace(error=gain * solved.error)
        wait = max(end - slab.start - slab.length, 0.0)
        if solved.rank_limit and not len(passed):
            solved = solved._replace(
                error=solved.error * self._lasting(problem, solved.cores, wait)
            )
        # What is small beside the solution to come matters little, unless it can grow.
        least = expected * math.exp(min(slowest * wait, 0.0)) if self.form.sources else 0.0
        size = max(tt.norm(solved.cores), least)
        sources = [source.beside(size, end) for source in problem.data_errors + of_term]
        aliasing = max((own.aliasing.get(len(self.u), 0.0) for own in sources), default=0.0)
        allowed = max(self.resolution.accuracy, gain * NEAR_ROUNDING)
        if self._modes.speed.imag:  # nothing damps the highest modes, which are only noise
            allowed = max(allowed, min(norm(self._unresolved(tt.unfoldings(solved.cores))), STIFF))
        waits = wait, wait + after - end
        plain, jump, errors, by_spectrum = self._jump(
            problem, slab, solved.cores, waits, size, allowed
        )
        # The errors of a wave add up, so the n-th step gets the n-th part of the accuracy.
        by_waves = errors[0] * (1 + self.free_steps) * self._modes.turns
        by_jump, by_data = STIFF * jump, STIFF * aliasing
        if len(passed):
            smallest = _norms_within(solved.cores, (passed - slab.start) / slab.length).min()
            by_jump = _INSIDE * ratio(plain, max(smallest, least, 1e-3 * size))
        error = max(by_jump, by_data, by_waves) / allowed
        by_error = _SAFETY * max(error, 1e-30) ** (-1 / self.order)
        factor = (
            by_error
            if error > 1 or max(by_data, by_waves) > by_jump
            else max(by_error, by_spectrum)
        )
        factor = min(max(factor, _SHRINK), _GROWTH)
        errors += by_data + solved.error * self._modes.turns
        return TimeStep(
            slab, solved, sources, error, factor, slowest, errors, size, plain, problem, linearised
        )

    def _lasting(self, problem: Discretisation, v: tt.Cores, wait: float) -> float:
        """Return the part of what the ranks leave out of a slab that lasts beyond its end.

        That is taken to be like the part that a lower rank would leave out. With uncertain
        parameters, it counts by what it does to the mean and the deviation.
        """
        cruder = tt.rounded(v, 0.0, 3 * tt.rank(v) // 4 or 1)
        ends = (
            self._modes.damped(problem.coordinates(at_time(own, 1)), wait) for own in (v, cruder)
        )
        u, other = (problem.train(problem.coefficients(own)) for own in ends)
        left, space = u.distance(other), self.form.space_axes
        if space < len(self.u):
            left = min(left, max(Moments(u, space).changes(Moments(other, space))))
        return min(ratio(left * tt.norm(v), u.norm * tt.distance(v, cruder)), 1.0) or 1.0

    def _refused(self, slab: Slab, factor: float) -> TimeStep:
        """Return a step that is too long to be tried, by at least some factor."""
        unsolved = tt.Solved(held(self.u, self.order), 0.0)
        return TimeStep(slab, unsolved, [], math.inf, factor, 0.0, np.zeros(2), 0.0)

    def _newton(
        self, problem: Discretisation, solver: SlabSolver, accuracy: float
    ) -> tuple[Newton, Correction | None]:
        """Solve a nonlinear equation on a slab, from the solution at its start."""

        def solve(
            own: Discretisation, guess: tt.Cores, wanted: float
        ) -> tuple[tt.Solved, tt.Cores]:
            return solver.solve(own, self.u, guess, wanted), []

        assert self.form.nonlinear is not None
        gain = min(abs(self._modes.speed) * solver.slab.length, problem.mean_field.gain)
        newton, start = (
            Newton(problem, self.form.nonlinear.function, solve, gain),
            held(self.u, self.order),
        )
        if not self.tries:  # a start at which N is not finite is an error in the input
            newton.term(start, 1.0)
        return newton, newton.iterate(start, 1.0, accuracy, _PATIENCE)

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
    ) -> tuple[float, float, Floats, float]:
        """Return a slab's jump, its relative size after a wait, and the errors after each wait.

        Also return how much longer a slab its spectrum in time would allow.
        """
        if not size:
            return 0.0, 0.0, np.zeros(2), _GROWTH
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
        return (
            plain * size,
            jumps[0],
            errors,
            float(min(most, 0.1) ** (1 / self.order - 1 / needed)),
        )

    def _accept(self, step: TimeStep) -> complex:
        """Go on from the end of a slab, and return the factor by which that is scaled."""
        v, slab, before = step.solved.cores, step.slab, self.u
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
        u = with_mean(
            self.form,
            tt.rounded(at_time(v, 1), self.accuracy / 2),
            self.resolution.bases,
            self.accuracy,
        )
        size = tt.norm(u)
        self._follow_errors(step, size)
        # Backwards, this slab has the right start for the next, and the directions that it needs.
        self.guess = [*v[:-1], v[-1] * (-1.0) ** np.arange(self.order)[:, None]]
        scale: complex = 1.0
        if self._decays_freely and size:
            self.decay = slab.decay + math.log(tt.norm(at_time(v, 0)) / size) / slab.length
            self.logarithm += math.log(size) - slab.decay.real * slab.length
            scale = 1 / size
            if self._modes.speed.imag:
                self.decay += 1j * mean_frequency(v, slab)
                scale *= cmath.exp(-1j * slab.decay.imag * slab.length)
            u, self.guess = tt.scaled(u, scale), tt.scaled(self.guess, scale)
        if self.logarithm > LARGEST:
            rate = max(-self.decay.real, 1 / slab.length)
            self.overflow = self.time - (self.logarithm - LARGEST) / rate
        elif not self._decays_freely and size > _LARGEST_NORM:
            self.overflow = self.time
        self.u = u
        if self.form.faces:
            assert step.problem is not None
            coefficients = cache(
                partial(slab_fluxes, step.problem.without_operator, slab, before, v)
            )
            self._fluxes = partial(_within, coefficients, scale)
        return scale

    def _follow_errors(self, step: TimeStep, size: float) -> None:
        """Update the `shrinkage`, given the norm at the end of a slab."""
        slab, before = step.slab, tt.norm(self.u)
        if step.linearised is not None:
            own = self._perturbation = self._perturbation or Perturbation(
                step.linearised[1], before * (not self._is_point)
            )
            own.advance(*step.linearised, size * slab.length / self.form.domain.widths[-1])
            self.shrinkage = max(_logarithm(own.size) - _logarithm(size), 0.0)
        elif not self._is_point:  # a delta has no norm, nor a small slow part that could be dropped
            lag = (slab.decay.real - step.slowest) * slab.length
            self.shrinkage = max(self.shrinkage + lag + _logarithm(before) - _logarithm(size), 0.0)


def with_mean(form: Form, u: tt.Cores, bases: Sequence[Basis], accuracy: float) -> tt.Cores:
    """Undo what truncation has done to a mean that the equation keeps."""
    if not form.has_null_space:
        return u
    train = form.along_axes(u, bases)
    if abs(lost := form.mean - train.mean) < 10 * accuracy * abs(form.mean):
        return tt.scaled(u, form.mean / train.mean)
    return train.plus(lost).cores


def _norms_within(v: tt.Cores, places: Floats) -> Floats:
    """Return those of a slab's train at some times, from 0 at its start to 1 at its end."""
    rows = tt.rounded(v)[-1][:, :, 0].T
    return np.asarray(np.linalg.norm(Legendre(len(rows)).table(places) @ rows, axis=1))


def _within(coefficients: Callable[[], Values], scale: complex, s: float) -> Values:
    return scale * np.tensordot(in_time(len(coefficients()), s), coefficients(), 1)


def _scaled(function: Callable[[float], Values], factor: complex, s: float) -> Values:
    return factor * function(s)


def _logarithm(size: float) -> float:
    return math.log(max(size, 1e-300))


def _worst(new: DataError, old: DataError | None, time_axis: int) -> DataError:
    """Return the larger errors of two records of one function, in space alone."""
    old = old or new
    axes = {*new.aliasing, *old.aliasing} - {time_axis}
    aliasing = {k: max(new.aliasing.get(k, 0.0), old.aliasing.get(k, 0.0)) for k in axes}
    at_nodes = max(new.at_nodes, old.at_nodes)
    places = {
        k: max(new, old, key=lambda own: own.aliasing.get(k, 0.0)).places.get(k) for k in axes
    }
    limited, advice = new.limited or old.limited, new.advice or old.advice
    return DataError(new.name, at_nodes, aliasing, limited=limited, places=places, advice=advice)
