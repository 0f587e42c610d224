"""One march through all the times, at given degrees and accuracy.

A step is judged by the jump at its start, after the damping that diffusion will apply before the
next time that is asked for. So a start that disagrees with the walls costs few steps.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cfc.accuracy.assessment import ratio
from cfc.accuracy.outcome import Termination
from cfc.arrays import Floats
from cfc.expansions import cores as tt
from cfc.expansions.train import Train
from cfc.quantities.evolution.flow import Flow
from cfc.quantities.evolution.slabs import Slab, Stepper, at_time, during, held
from cfc.solvers.refinement import NEAR_ROUNDING
from cfc.solvers.train import forms
from cfc.solvers.train.defects import Defect
from cfc.solvers.train.iteration import Solved
from cfc.solvers.train.levels import Level, tails_of
from cfc.solvers.train.planning import Plan
from cfc.solvers.train.system import System

MOST_STEPS, _MOST_FAILURES = 5000, 10
_SOLVER_SHARE = 0.1
"""Each slab is solved to this part of the accuracy, and the functions' trains likewise."""
_JUMP = 10.0
"""The end of a step is more accurate than its jump by at least about this factor."""
_HARMLESS = 10.0
"""An error of a slab's solve may be magnified by this factor, and still be within the accuracy."""
LARGEST_EXPONENT = 100.0
"""The logarithm of a factor on an error is cut off here, so that nothing overflows."""
_SHRINK, _SAFETY, _GROWTH = 0.2, 0.9, 8.0
"""The least factor from the length of one step to the next, its margin, and the largest."""
_MOST_GROWTH = 4.0
"""No mode may grow by more than e to this power in a step, or the method could damp it instead."""
_LARGEST, _SMALLEST = 690.0, -740.0
"""The logarithms of the norms that floating point holds."""
_LARGEST_NORM = 1e150
"""Of a solution whose norm is not kept apart, and whose square must be a float."""


class Snapshot(NamedTuple):
    """The solution at one time, which is exp(logarithm) times the level's."""

    level: Level
    logarithm: float
    steps: int
    reached: bool
    """Whether the march got to that time. If not, this is the last solution that it has."""
    shrinkage: float
    """The logarithm of how much more it has shrunk than the separable operator's slowest mode."""
    growth: float
    """The logarithm of its norm over that of the start."""

    @property
    def cores(self) -> tt.Cores:
        """The coefficients."""
        return tt.scaled(self.level.cores, math.exp(min(self.logarithm, _LARGEST)))


class Step(NamedTuple):
    """A slab that has been solved. `error` is over what is allowed."""

    slab: Slab
    solved: Solved
    defects: list[Defect]
    error: float
    factor: float
    """The length of the next step over that of this one."""
    slowest: float
    """The least rate of decay of the separable operator."""


class March:
    """The state of one march. `overflow` is the time at which the solution grew too large."""

    def __init__(
        self, flow: Flow, plan: Plan, max_rank: int, on_step: Callable[[], object]
    ) -> None:
        self.flow, self.plan, self.max_rank, self.on_step = flow, plan, max_rank, on_step
        self.accuracy = max(_SOLVER_SHARE * plan.accuracy, tt.EXACT)
        self.order = int(np.clip(3 - math.log10(plan.accuracy), 5, 12))
        axes = flow.model.axes[:-1]
        self.basis = flow.model.domain.basis.restricted(axes.tolist())
        self.start = start = flow.start.projected(axes, plan.sizes, self.accuracy, max_rank)
        self.u, self.shrinkage = start.cores, 0.0
        self.defects = {"start": Defect("start", start.error, {}, limited=start.limited)}
        self.mass = Train(self.u, self.basis).mean if flow.model.floating else 0.0
        if abs(self.mass) <= 10 * tt.EXACT * tt.length(self.u):
            self.mass = 0.0
        self.time, self.step_length, self.steps, self.tries = 0.0, math.inf, 0, 0
        self.logarithm = self.decay = 0.0
        """The solution is exp(logarithm) times u, and in the last step fell at the rate `decay`."""
        self.loss = 0.0
        """The sum of the errors of the slabs that have missed their accuracy."""
        self.rank_limit: int | None = None
        self.overflow: float | None = None
        self.failures = 0
        """Slabs whose iteration has fallen far short, which costs much and gains little."""
        self.guess = held(self.u, self.order)
        self._stepper: Stepper | None = None
        self._loads: tuple[list[tt.Cores], list[Defect]] | None = None

    @property
    def _decays_freely(self) -> bool:
        """Whether nothing sets a scale, so that the norm can be kept apart."""
        return not self.flow.sources and not self.mass

    @property
    def obstacle(self) -> Termination | None:
        """Why the march has given up, if it has."""
        if self.failures >= _MOST_FAILURES:
            return Termination.ILL_CONDITIONED
        return Termination.MAX_STEPS if self.tries >= MOST_STEPS else None

    def snapshots(self, times: Floats, norms: Floats) -> Iterator[Snapshot]:
        """Yield the solution at each time, where it is expected to have some norms."""
        for end, expected in zip(times.tolist(), norms.tolist(), strict=True):
            while self.time < end and self.overflow is None and self.obstacle is None:
                if self._decays_freely and self._has_vanished():
                    self.time = end
                    break
                self._advance(end, expected)
                self.on_step()
            growth = self.logarithm + _logarithm(self.u) - _logarithm(self.start.cores)
            reached, level = self.time >= end, self._level(growth)
            yield Snapshot(level, self.logarithm, self.steps, reached, self.shrinkage, growth)

    def _has_vanished(self) -> bool:
        return not tt.length(self.u) or (self.logarithm < _SMALLEST and self.flow.steady)

    def _level(self, growth: float) -> Level:
        tails, exponents = tails_of([self.basis[k] for k in range(len(self.u))], tt.spectra(self.u))
        (sizes, accuracy), model = self.plan, self.flow.model
        # What the degrees have left out of the start is damped at least like their highest wave.
        axes = model.axes[:-1]
        rates = model.equation.least_diffusion[axes] * (2 * sizes / model.domain.widths[axes]) ** 2
        left = self.start.losses * np.exp(np.minimum(-rates * self.time - growth, LARGEST_EXPONENT))
        tails = np.maximum(tails, np.minimum(left, 1.0))
        parts = max(accuracy, self.loss), self.rank_limit, list(self.defects.values())
        return Level(sizes, accuracy, self.u, *parts, tails, exponents)

    def _advance(self, end: float, expected: float) -> None:
        """Try one step towards a time, and keep it if it is accurate."""
        remaining = end - self.time
        # A jump in a function of time is closed in on until a step across it does no harm.
        shortest = max(self.accuracy / 10 * max(self.time, 1e-6 * end), 1e3 * tt.EXACT * self.time)
        self.step_length = max(self.step_length if self.tries else remaining / 3, shortest)
        count = math.ceil(remaining / self.step_length * (1 - 1e-9))
        step = self._step(Slab(self.time, remaining / count, self.decay), end, expected)
        length, self.tries = step.slab.length, self.tries + 1
        short = step.solved.error > 100 * max(self.plan.accuracy, NEAR_ROUNDING)
        self.failures += short and not step.solved.rank_limit
        if step.error > 1 and self.step_length > shortest:
            self.step_length = min(length, self.step_length) * step.factor
            return
        self.step_length = max(length * step.factor, self.step_length * min(step.factor, 1.0))
        self.time = end if length == remaining else self.time + length
        self._accept(step)

    def _step(self, slab: Slab, end: float, expected: float) -> Step:
        stepper = self._stepper_for(slab)
        system = stepper.system
        slowest = system.lowest + system.shift.real
        slab = slab._replace(decay=min(slab.decay, slowest) if self._decays_freely else 0.0)
        if (slab.decay - slowest) * slab.length > _MOST_GROWTH:
            factor = _SAFETY * _MOST_GROWTH / ((slab.decay - slowest) * slab.length)
            return Step(slab, Solved(held(self.u, self.order), 0.0), [], math.inf, factor, slowest)
        loads, defects = self._loads_for(stepper, slab)
        # Over a long step, a mode that a drift makes slow moves without leaving a residual.
        rate = max(float(own[1]) for own in system.eigenvalues[:-1])
        gain = max(min(stepper.amplification, rate * slab.length) / _HARMLESS, 1.0)
        solved = stepper.solve(slab, self.u, loads, self.guess, max(self.accuracy / gain, tt.EXACT))
        solved = solved._replace(error=gain * solved.error)
        wait = max(end - slab.start - slab.length, 0.0)
        # What is small beside the solution to come matters little, unless it can grow.
        least = expected * math.exp(min(slowest * wait, 0.0)) if self.flow.sources else 0.0
        size = max(tt.length(solved.cores), least)
        defects = [defect.beside(size) for defect in defects]
        aliasing = max((d.aliasing.get(len(self.u), 0.0) for d in defects), default=0.0)
        allowed = _JUMP * max(self.plan.accuracy, gain * NEAR_ROUNDING)
        jump, by_spectrum = self._jump(stepper, solved.cores, wait, size, allowed)
        error = max(jump, aliasing) / allowed
        by_error = _SAFETY * max(error, 1e-30) ** (-1 / self.order)
        factor = by_error if error > 1 or aliasing > jump else max(by_error, by_spectrum)
        return Step(slab, solved, defects, error, min(max(factor, _SHRINK), _GROWTH), slowest)

    def _jump(
        self, stepper: Stepper, v: tt.Cores, wait: float, size: float, allowed: float
    ) -> tuple[float, float]:
        """Return a slab's relative jump, and how much longer its spectrum in time would allow."""
        if not size:
            return 0.0, _GROWTH
        rates = stepper.system.eigenvalues[:-1]
        factors = [np.exp(-self.flow.evenness * wait * (own - own[0]))[:, None] for own in rates]

        def damped(cores: tt.Cores) -> tt.Cores:
            own = stepper.coordinates(cores[: len(factors)])
            return [*map(np.multiply, factors, own), *cores[len(factors) :]]

        jump = list(tt.added(at_time(v, 0), tt.scaled(self.u, -1)))
        lasting = damped(v)
        share = tt.length(v) / size
        plain = tt.length(stepper.coordinates(jump)) / size
        error = min(plain, share * ratio(tt.length(damped(jump)), tt.length(lasting)))
        # If m coefficients in time suffice, they fall by a ratio that all of them could spread out.
        needed = np.flatnonzero(share * tt.spectra(lasting)[-1] > allowed).max(initial=0) + 2
        return error, float(min(allowed, 0.1) ** (1 / self.order - 1 / needed))

    def _stepper_for(self, slab: Slab) -> Stepper:
        if self._stepper is None or not self.flow.steady_operator:
            sizes = [*self.plan.sizes.tolist(), self.order]
            system = System(during(self.flow.model, slab), sizes, self.accuracy, self.max_rank)
            self._stepper = Stepper(system, self.max_rank)
        return self._stepper

    def _loads_for(self, stepper: Stepper, slab: Slab) -> tuple[list[tt.Cores], list[Defect]]:
        """Return the tested right-hand side, and the defects of every function."""
        if self._loads is None or not self.flow.steady:
            system, forcing = stepper.system, []
            if self.flow.steady_operator:  # the stepper is then that of the first slab
                system = system.for_model(during(self.flow.model, slab))
            if f := system.model.forcing:
                span = self.flow.model.domain.widths[-1] if self.flow.steady else slab.length
                gain = min(system.gain, span)
                forcing.append(system.piece(f, gain=gain).whole(system.ones))
            loads = [forms.tested(system, load) for load in forms.loads(system, forcing)]
            if self.mass:  # the operator has the anchor times the mean, which is known
                loads.append(tt.scaled(system.constant, system.anchor * self.mass))
            self._loads = loads, system.defects
        return self._loads

    def _accept(self, step: Step) -> None:
        v, slab = step.solved.cores, step.slab
        self.steps += 1
        if step.solved.error > 3 * self.accuracy:
            self.loss += step.solved.error
        self.rank_limit = self.rank_limit or step.solved.rank_limit
        for defect in step.defects:
            self.defects[defect.name] = _worst(defect, self.defects.get(defect.name), len(self.u))
        u = self._with_mass(tt.rounded(at_time(v, 1), self.accuracy / 2))
        size = tt.length(u)
        lag = (slab.decay - step.slowest) * slab.length + _logarithm(self.u) - _logarithm(u)
        self.shrinkage = max(self.shrinkage + lag, 0.0)
        # Backwards, this slab has the right start for the next, and the directions that it needs.
        self.guess = [*v[:-1], v[-1] * (-1.0) ** np.arange(self.order)[:, None]]
        if self._decays_freely and size:
            self.decay = slab.decay + math.log(tt.length(at_time(v, 0)) / size) / slab.length
            self.logarithm += math.log(size) - slab.decay * slab.length
            u, self.guess = tt.scaled(u, 1 / size), tt.scaled(self.guess, 1 / size)
        if self.logarithm > _LARGEST:
            rate = max(-self.decay, 1 / slab.length)
            self.overflow = self.time - (self.logarithm - _LARGEST) / rate
        elif not self._decays_freely and size > _LARGEST_NORM:
            self.overflow = self.time
        self.u = u

    def _with_mass(self, u: tt.Cores) -> tt.Cores:
        """Undo what truncation has done to a mean that the equation keeps."""
        if not self.flow.model.floating:
            return u
        train = Train(u, self.basis)
        if abs(lost := self.mass - train.mean) < 10 * self.accuracy * abs(self.mass):
            return tt.scaled(u, self.mass / train.mean)
        return train.plus(lost).cores


def _logarithm(cores: tt.Cores) -> float:
    return math.log(max(tt.length(cores), 1e-300))


def _worst(new: Defect, old: Defect | None, time_axis: int) -> Defect:
    """Return the larger errors of two defects of one function, in space alone."""
    old = old or new
    axes = {*new.aliasing, *old.aliasing} - {time_axis}
    aliasing = {k: max(new.aliasing.get(k, 0.0), old.aliasing.get(k, 0.0)) for k in axes}
    at_nodes = max(new.at_nodes, old.at_nodes)
    return Defect(new.name, at_nodes, aliasing, limited=new.limited or old.limited)
