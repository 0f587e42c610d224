"""The lowest eigenvalues by trains, round by round, until the tolerance is met or out of reach.

The error of a value is the energy of its function's error. So each part of it is expressed by its
root, and the rounds are then planned as those of a solve are. Only the errors of the coefficients'
trains act on a value at first order.
"""

import math
from collections.abc import Sequence

import numpy as np

from cfc.accuracy.outcome import Cause, Outcome, Termination
from cfc.arrays import Floats, Integers, norm
from cfc.errors import TooLargeError
from cfc.expansions import cores as tt
from cfc.quantities.train_eigensolver.lobpcg import Wanted
from cfc.quantities.train_eigensolver.resolution import Survey
from cfc.quantities.train_eigensolver.search import lowest
from cfc.quantities.train_eigensolver.sweeps import Block
from cfc.quantities.train_eigensolver.symmetric import Symmetric
from cfc.solvers import convergence
from cfc.solvers.refinement import Progress, Round, refine
from cfc.solvers.train import planning
from cfc.solvers.train.levels import Level, tails_of
from cfc.solvers.train.planning import Demand, Plan
from cfc.solvers.train.rounds import FUNCTION_SHARE
from cfc.solvers.train.solver import TensorTrain
from cfc.solvers.train.system import System
from cfc.solvers.train.verdict import CAUTION
from cfc.trains.functions import FEW_AXES

_FUNCTION_SLACK = 3
"""The functions are refined until their errors are this many times the root of the tolerance."""
_UNRESOLVED = (
    "The degrees may be too low for a function that oscillates where the reaction is least, so a "
    "value may be skipped."
)


class Refinement:
    """The state of one call. The attributes that are declared here belong to the last round."""

    system: System
    wanted: Wanted
    block: Block
    scales: Floats
    """What the error of each value is relative to."""
    error: float
    """The relative error of the values."""
    size: float
    """The size of the terms that make up a value."""
    resolved = False
    """Whether the degrees and the starts suffice to show that no value was skipped."""

    def __init__(self, form: Symmetric, count: int, solver: TensorTrain, tolerance: float) -> None:
        self.form, self.survey, self.count, self.tolerance = form, Survey(form), count, tolerance
        self.max_rank = solver.max_rank
        self.limits = planning.size_limits(form.model, solver.max_degree)
        self.largest = int(self.limits.max())
        self.least, self.guards = float(form.equation.metric.min()), 3 + count // 8
        self.waves = self.survey.waves(count + self.guards)
        self.magnification = 1.0
        if form.slopes and form.domain.dim <= FEW_AXES:
            heights = np.ptp(form.potential(form.domain.points(self.survey.points)))
            self.magnification = math.exp(min(heights / 2, -math.log(tt.EXACT)))
        self.size = max(self.least, float(np.abs(self.survey.wells).mean()))
        self.scales = np.full(1, self.least)

    def run(self, progress: Progress) -> tuple[Floats, Outcome]:
        """Refine. Return the absolute error of each value, and the outcome."""

        def report(_: int, error: float) -> None:
            if progress is not None:
                progress(sum(core.size for core in self.block.cores[1:]), min(error, self.error))

        rounds, termination = refine(self._step, self.tolerance, report)
        self.level, values = rounds[-1].result, self.block.values[: self.count]
        estimates = self.error * self.scales[: self.count]
        cause = planning.cause_of(termination, rounds, self.form.model, self.limits)
        if isinstance(rate := cause.figures.get("rate"), float):  # it is that of the error's root
            cause = Cause(cause.termination, {**cause.figures, "rate": 2 * rate})
        error = float((estimates / np.maximum(np.abs(values), self.least)).max())
        subject = f"With degree {self.level.sizes.max() - 1} and rank {self.rank} the error"
        return estimates, Outcome(cause, error, None, subject, "" if self.resolved else _UNRESOLVED)

    @property
    def rank(self) -> int:
        """The largest rank of the cores that the functions share."""
        return max((len(core) for core in self.block.cores[2:]), default=1)

    @property
    def _rounding(self) -> float:
        """The relative error that rounding leaves in the values."""
        return float(tt.EXACT * self.size / self.scales.min())

    def _plan(self, rounds: Sequence[Round[Level]]) -> Plan | Termination:
        if not rounds:
            dim = self.form.domain.dim
            sizes, accuracy = planning.first_plan(self.limits, dim)
            for_block = (2 + math.ceil((2 * (self.count + self.guards)) ** (1 / dim))) | 1
            return Plan(np.maximum(sizes, min(for_block, self.largest)), accuracy)
        level, floor = rounds[-1].result, CAUTION * self._rounding
        root = math.sqrt(max(self.tolerance, floor) / max(self.error / level.indicator**2, CAUTION))
        plan = planning.next_plan(rounds, Demand(root, root), self.limits)
        if self.error <= 4 * floor and len(rounds) > 1:
            plan = Termination.ROUNDING
        # The last value is too high while its function is not resolved, so degrees rise in steps.
        needed = np.minimum(self._needed(), np.minimum(2 * level.sizes + 1, self.largest))
        if not isinstance(plan, Termination):
            return plan._replace(sizes=np.maximum(plan.sizes, needed))
        if (needed > level.sizes).any():
            return Plan(np.maximum(level.sizes, needed), level.accuracy)
        return plan

    def _needed(self) -> Integers:
        return self.survey.least_sizes(self.block.values[self.count - 1])

    def _step(self, rounds: Sequence[Round[Level]]) -> Round[Level] | Termination:
        if isinstance(plan := self._plan(rounds), Termination):
            return plan
        same_degrees = rounds and (plan.sizes == rounds[-1].result.sizes).all()
        if same_degrees and self.error <= self.tolerance:  # so only `resolved` is lacking
            return Termination.MAX_DEGREE
        last, relative = self.block if rounds else None, plan.accuracy**2
        accuracy = max(FUNCTION_SHARE * relative * self.scales.min() / self.size, tt.EXACT)
        # Further wells are worth a search only at degrees that can hold their functions.
        searched = bool(rounds) and bool((plan.sizes >= self._needed()).all())
        try:
            system = System(self.form.model, plan.sizes.tolist(), accuracy, self.max_rank)
            wanted = self._wanted(system, last)
            guess, points = last and last.cores, self.survey.starts[: None if searched else 0]
            block = lowest(system, wanted, relative, self.max_rank, guess, points, self.waves)
        except TooLargeError:
            if not rounds:
                raise
            return Termination.TRAIN_MEMORY
        self.system, self.block, self.wanted = system, block, wanted
        self.resolved = searched and bool((plan.sizes >= self._needed()).all())
        self.scales = wanted.scales(block.values, max(self.tolerance, relative))
        reactions = (tt.length(c.cores) for c, test, trial in system.terms if not test + trial)
        self.size = self.least + float(np.abs(block.values[: self.count]).max()) + sum(reactions)
        level, change = self._level(plan.accuracy), 0.0
        if last:
            moves = np.abs(block.values[: self.count] - last.values[: self.count])
            change = math.sqrt((moves / self.scales[: self.count]).max())
        calibration = convergence.calibration(rounds, level.indicator, change) if last else 1.0
        self.error = CAUTION * max((calibration * level.indicator) ** 2, self._rounding)
        error = self.error if self.resolved else math.inf
        return Round(level, int(level.sizes.max()), error, 0.0, level.indicator, change)

    def _wanted(self, system: System, last: Block | None) -> Wanted:
        # The second value of an axis may all but equal its first, in a double well.
        gap = min(float(values[2] - values[0]) / 2 for values in system.eigenvalues)
        spread = max(gap, self.least, float(np.ptp(last.values)) if last else 0.0)
        most = (_FUNCTION_SLACK / self.magnification) ** 2 * spread
        most = max(most, min(spread, CAUTION**4 * tt.EXACT * self.size / self.tolerance))
        return Wanted(self.count, self.guards, self.least, most, spread)

    def _level(self, accuracy: float) -> Level:
        """Measure the block. Each part is the root of a relative error of the values."""
        system, (_, errors, (head, *cores), limit) = self.system, self.block
        weights = self.scales**-0.5
        spectra = tt.spectra([head * weights[:, None], *cores])[1:]
        tails, exponents = tails_of(system.kinds, spectra)
        # A term that is left out has about the energy of the middle eigenvalue of its axis.
        energies = np.array([values[len(values) // 2] - values[0] for values in system.eigenvalues])
        tails = tails * np.sqrt(energies) * norm(weights)
        factor = self.size / self.scales.min()
        defects = [own.mapped(lambda error: math.sqrt(factor * error)) for own in system.defects]
        by_solver = math.sqrt((errors / self.scales).max())
        sizes = np.array(system.sizes)
        return Level(sizes, accuracy, cores, by_solver, limit, defects, tails, exponents)
