"""`cfc.propagate`: Galerkin's method in space and the parameters together, as one train.

A parameter is an axis along which nothing is differentiated. So the solve is that of a steady
equation, but for two things: a mean is taken over space alone, and the error is that of the mean
and of the standard deviation.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfc.accuracy.assessment import ratio
from cfc.accuracy.outcome import Termination, announce
from cfc.arrays import rms
from cfc.axes.normal import NORMAL
from cfc.errors import InputError, number
from cfc.expansions import cores as tt
from cfc.expansions.train import Train
from cfc.problem.problem import Problem, equation_of
from cfc.quantities.response import Moments, Response
from cfc.sampling import FIXED, Use
from cfc.solvers.base import DEFAULT_TOLERANCE, Goal, Solver
from cfc.solvers.refinement import NEAR_ROUNDING, Progress, Round
from cfc.solvers.registry import train_for
from cfc.solvers.train.conditioning import Conditioning
from cfc.solvers.train.levels import Inverse, Level, tails_of
from cfc.solvers.train.model import Model
from cfc.solvers.train.planning import Demand
from cfc.solvers.train.rounds import Refinement
from cfc.solvers.train.system import System
from cfc.solvers.train.verdict import Judge, Verdict
from cfc.threads import one_thread

_POINTS = 1024
_LEAST_DEVIATION = 1e-6
"""The error of a deviation below this part of u is relative to that part."""
_SEEN = 0.25
"""Truncation is nearly orthogonal to u. So no more than this part of it reaches a statistic."""
_TYPICAL_SIZE = 3
"""So many of Hermite's polynomials reach to about two standard deviations."""


def propagate(
    problem: Problem,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    solver: str | Solver | None = None,
    progress: Progress = None,
) -> Response:
    """Solve a steady problem for all values of its `uncertain` parameters at once.

    Parameters
    ----------
    problem
        The equation. Its ranks stay low if the parameters that matter most come first.
    tolerance
        The L2 error to reach in the mean and in the standard deviation, each relative to itself.
    solver
        A `TensorTrain`, to change its limits.
    progress
        Called with the number of coefficients and the error of each round.

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged".
    """
    equation, method = equation_of(problem, uncertain=True), train_for("propagate", solver)
    if not equation.domain.variables:
        raise InputError(
            "uncertain: the problem has no uncertain parameters. Give some, such as "
            "{'k': {'uniform': (1, 2)}}, or use solve."
        )
    equation.require_forcing()
    goal = Goal.of_quantity(number("tolerance", tolerance, positive=True), progress)
    with one_thread():
        judge = _Judge(method.model(equation), goal)
        whole = _Refinement(judge, method.max_rank, method.max_degree).run()
    announce(whole.status, whole.message)
    return Response(equation.domain.variables, whole)


def _moments(model: Model, level: Level) -> Moments:
    basis = model.domain.basis.restricted(model.axes.tolist())
    return Moments(Train(level.cores, basis), model.space_axes)


def _scales(moments: Moments, level: Level, tolerance: float) -> tuple[float, float]:
    """Return the norms to which the errors of the mean and of the deviation are relative."""
    size, mean = moments.u.norm or 1.0, moments.mean.norm
    least = min(max(_LEAST_DEVIATION, NEAR_ROUNDING / tolerance), 1.0)
    vanishes = mean <= max(tolerance, level.by_accuracy) * size
    return size if vanishes else mean, max(moments.fluctuation.norm, least * size)


class _Refinement(Refinement):
    """Measures the tails and the changes of the mean and of the deviation, besides those of u."""

    def solved(self, inverse: Inverse, accuracy: float, last: Level | None) -> Level:
        level, space = super().solved(inverse, accuracy, last), self.model.space_axes
        if space == len(level.cores):
            return level
        moments, tails = _moments(self.model, level), level.tails.copy()
        scales = _scales(moments, level, self.tolerance)
        for part, scale in zip((moments.mean, moments.fluctuation), scales, strict=True):
            if part.norm > level.by_accuracy * moments.u.norm:  # or it may be mere noise
                own = tails_of(inverse.system.kinds[:space], tt.spectra(part.cores)[:space])[0]
                tails[:space] = np.maximum(tails[:space], own * part.norm / scale)
        return replace(level, tails=tails)

    def setback(self, level: Level, rounds: Sequence[Round[Level]]) -> Termination | None:
        # Higher degrees reach further into the tails of a law, where the iteration fails.
        failed = level.by_solver > max(rounds[-1].indicator, 10 * level.accuracy)
        own = Termination.WIDE_LAW if failed and not level.rank_limit else None
        return super().setback(level, rounds) or own

    def change(self, level: Level, last: Level) -> float:
        change = super().change(level, last)
        if self.model.space_axes == len(level.cores):
            return change
        new, old = _moments(self.model, level), _moments(self.model, last)
        of_mean, of_deviation = _scales(new, level, self.tolerance)
        points = FIXED.points(Use.ERROR, new.dim, range(_POINTS))
        moved = ratio(rms(new.std(points) - old.std(points)), rms(new.std(points)))
        moved = min(min(moved, 1.0) * new.fluctuation.norm, change * new.u.norm)
        # What the ranks explain is counted by the judge, and must not be laid on the degrees too.
        moved -= _SEEN * last.by_accuracy * new.u.norm
        moved_mean = tt.distance(old.mean.cores, new.mean.cores)
        return max(change, moved_mean / of_mean, moved / of_deviation)


class _Judge(Judge):
    """Holds the error of the ranks to the size of the mean and of the deviation.

    A small deviation could otherwise be truncated away in every round, with no change to show it.
    """

    def demand(self, rounds: Sequence[Round[Level]]) -> Demand:
        return self._stricter(super().demand(rounds), rounds[-1].result)

    def verdict(self, rounds: Sequence[Round[Level]], inverse: Inverse, final: bool) -> Verdict:
        verdict, level = super().verdict(rounds, inverse, final), rounds[-1].result
        error = max(verdict.error, self._gain(level) * level.by_accuracy)
        solution = replace(verdict.solution, error_estimate=error)
        demand = self._stricter(verdict.demand, level)
        return verdict._replace(solution=solution, error=error, demand=demand)

    def _stricter(self, demand: Demand, level: Level) -> Demand:
        allowed = self.tolerance / self._gain(level)
        return demand._replace(by_accuracy=min(demand.by_accuracy, allowed))

    def _gain(self, level: Level) -> float:
        """Return the relative error of a statistic over that of u, for an error of the ranks."""
        if self.model.space_axes == len(level.cores):
            return 1.0
        moments = _moments(self.model, level)
        return max(_SEEN * moments.u.norm / min(_scales(moments, level, self.tolerance)), 1.0)

    def conditioning(self, inverse: Inverse, cancelling: bool) -> Conditioning:
        """Leave out the far tails of normal parameters, where an error has no weight."""
        system = inverse.system
        if cancelling and _crosses_resonance(system):
            return Conditioning(0.0, math.inf)
        if NORMAL in system.kinds:
            pairs = zip(system.kinds, system.sizes, strict=True)
            sizes = [_TYPICAL_SIZE if kind == NORMAL else size for kind, size in pairs]
            system = System(self.model, sizes, system.accuracy, inverse.max_rank)
            inverse = Inverse(system, inverse.max_rank)
        return super().conditioning(inverse, cancelling)


def _crosses_resonance(system: System) -> bool:
    """Say whether the parameters move the reaction across an eigenvalue, between any two nodes.

    That is known where the separable operator is the true one.
    """
    model, equation = system.model, system.model.equation
    plain = all(not len(c.axes) and test == trial for c, test, trial in model.terms if trial)
    reactions = (c for c, _, trial in model.terms if not trial)
    of_space = any((c.axes < equation.domain.space_dim).any() for c in reactions)
    if not plain or of_space or system.transfers or not equation.operator.real:
        return False
    own, others = system.eigenvalues[: model.space_axes], system.eigenvalues[model.space_axes :]
    low, high = (system.shift.real + sum(values[end] for values in others) for end in (0, -1))
    sums = np.array([sum(values[0] for values in own)])
    for values in own:
        sums = np.unique(np.add.outer(sums, values - values[0]))
        sums = sums[sums + low < 0][-_POINTS:]
    return bool((sums + high > 0).any())
