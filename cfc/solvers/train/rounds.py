"""A solve by tensor trains, round by round, until the tolerance is met or out of reach.

The error has a part for the degree along each axis, one for the ranks and the iteration, and one
for the trains of the equation's functions. Each round lowers the parts that are too large.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfc.accuracy.assessment import ratio
from cfc.accuracy.outcome import Termination
from cfc.errors import TooLargeError
from cfc.expansions import cores as tt
from cfc.solution.result import Solution, with_status
from cfc.solvers.refinement import Round, refine
from cfc.solvers.train import forms, planning, spaces
from cfc.solvers.train.fluxes import mean_fluxes
from cfc.solvers.train.levels import Inverse, Level
from cfc.solvers.train.system import System
from cfc.solvers.train.verdict import Judge, Verdict, estimate_of

FUNCTION_SHARE = 0.1
"""The functions' trains are made to this part of the accuracy of the solution's."""


class Refinement:
    """The state of one solve. A subclass may solve another equation for the same operator."""

    _inverse: Inverse
    """The solver of the last round's system."""
    _verdict: Verdict | None = None
    """The verdict on the last round, if that round called for one."""

    def __init__(self, judge: Judge, max_rank: int, max_degree: int) -> None:
        self.judge, self.model, self.goal = judge, judge.model, judge.goal
        self.equation, self.tolerance, self.max_rank = judge.equation, judge.tolerance, max_rank
        self.limits = planning.size_limits(self.model, max_degree)

    def run(self) -> Solution:
        """Refine, and return the last solution with its status."""
        rounds, termination = refine(self._step, self.tolerance)
        verdict, level, system = self._verdict, rounds[-1].result, self._inverse.system
        if verdict is None or not verdict.final:
            verdict = self.judge.verdict(rounds, self._inverse, final=True)
        self.judge.require_solvable(system, level, verdict)
        outcome = self.judge.outcome(rounds, verdict, termination, self.limits)
        solution = with_status(verdict.solution, outcome, self.tolerance)
        if self.equation.boundary and system.loads:
            own = mean_fluxes(system, level.cores)
            fluxes = np.zeros((self.equation.dim, 2), own.dtype)
            fluxes[self.model.axes] = own
            solution = replace(solution, _fluxes=fluxes)
        if self.goal.progress is not None:
            self.goal.progress(solution)
        return solution

    def _plan(self, rounds: Sequence[Round[Level]]) -> planning.Plan | Termination:
        verdict = self._verdict
        if not rounds:
            return planning.first_plan(self.limits, self.model.space_axes)
        if verdict and verdict.singular:
            return Termination.UNVERIFIABLE
        demand = verdict.demand if verdict else self.judge.demand(rounds)
        return planning.next_plan(rounds, demand, self.limits)

    def _step(self, rounds: Sequence[Round[Level]]) -> Round[Level] | Termination:
        if isinstance(plan := self._plan(rounds), Termination):
            return plan
        if rounds and self.goal.progress is not None:
            verdict = self._verdict or self.judge.verdict(rounds, self._inverse, final=False)
            self.goal.progress(verdict.solution)
        last, (sizes, accuracy) = rounds[-1].result if rounds else None, plan
        try:
            system = System(self.model, sizes.tolist(), FUNCTION_SHARE * accuracy, self.max_rank)
            level = self.solved(inverse := Inverse(system, self.max_rank), accuracy, last)
        except TooLargeError:
            if last is None:
                raise
            return Termination.TRAIN_MEMORY
        if rounds and (termination := self.setback(level, rounds)):
            return termination
        self._inverse, self._verdict = inverse, None
        new = Round(level, int(sizes.max()), math.inf, indicator=level.indicator)
        if last is None:
            return new
        new = new._replace(change=self.change(level, last))
        error = estimate_of([*rounds, new])
        # A solution that changes altogether may be running into a resonance.
        final = error <= self.tolerance or (new.change > 0.5 and self.judge.cancelling(system) > 0)
        if final or self.goal.at is not None:
            self._verdict = self.judge.verdict([*rounds, new], inverse, final)
            error = self._verdict.error
        return new._replace(error=error)

    def setback(self, level: Level, rounds: Sequence[Round[Level]]) -> Termination | None:
        """Return why a new level is worse than the last round's, which then remains the result."""
        # More nodes show more of a jump.
        worse = len(rounds) > 1 and level.function_floor > rounds[-1].indicator
        return Termination.FUNCTION_RANK if worse else None

    def change(self, level: Level, last: Level) -> float:
        """Return by how much a round has moved the result, relative to it."""
        return ratio(tt.distance(level.cores, last.cores), tt.length(level.cores))

    def solved(self, inverse: Inverse, accuracy: float, last: Level | None) -> Level:
        """Solve one round's system, from the solution of the round before."""
        system = inverse.system
        assert self.model.forcing is not None
        f = system.piece(self.model.forcing, gain=system.gain).whole(system.ones)
        forcing, removed, space = [f], [np.zeros((1, 1, 1))] * len(f), self.model.space_axes
        if self.equation.remove_mean or system.anchor:
            ones = system.ones[:space]
            means = [one[None] @ core for one, core in zip(ones, f, strict=False)]
            removed = [*means, *map(spaces.coefficients, system.kinds[space:], f[space:])]
            at_nodes = [one[:, None] * mean for one, mean in zip(ones, means, strict=True)]
            forcing.append(tt.scaled([*at_nodes, *f[space:]], -1))
            if tt.length(tt.added(*forcing)) <= len(f) * tt.EXACT * tt.length(removed):
                forcing = [tt.scaled(f, 0.0)]  # it is a constant, and the rest is rounding
        system.loads = forms.loads(system, forcing)
        rhs = list(tt.added(*(forms.tested(system, load) for load in system.loads)))
        guess = system.coordinates(last.cores) if last else None
        solved = inverse(rhs, guess, accuracy)
        u = system.coefficients(solved.cores)
        if system.anchor:
            # The anchor has taken up whatever the fluxes and the advection leave unbalanced.
            mean = [*(core[:, :1] for core in u[:space]), *u[space:]]
            removed = list(tt.added(removed, tt.scaled(mean, system.anchor)))
            u = tt.rounded(list(tt.added(u, tt.scaled(mean, -1))))
        return Level.of(system, accuracy, u, solved, removed)
