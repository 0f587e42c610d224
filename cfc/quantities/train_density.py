"""The stationary density by tensor trains, on a box whose walls reflect or on a periodic cell.

The weak form is the integral of (a grad rho - b rho) . grad v, whose natural condition is that no
particle crosses a wall. With the anchor times the mean added, the right-hand side is the anchor.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfc.accuracy.assessment import Assessment, ratio
from cfc.accuracy.outcome import Termination
from cfc.arrays import Values, rms
from cfc.errors import InputError
from cfc.expansions import cores as tt
from cfc.expansions.series import Series
from cfc.expansions.train import Train
from cfc.formulas.tree import Constant
from cfc.problem.equation import Equation
from cfc.problem.fields import Field, Formula
from cfc.problem.operator import SampledOperator
from cfc.problem.terms import Term
from cfc.solution.integrals import volume
from cfc.solution.result import Solution
from cfc.solvers.base import Goal
from cfc.solvers.refinement import NEAR_ROUNDING, Progress
from cfc.solvers.train.levels import Inverse, Level
from cfc.solvers.train.model import Model
from cfc.solvers.train.rounds import Refinement
from cfc.solvers.train.solver import TensorTrain
from cfc.solvers.train.system import System
from cfc.solvers.train.verdict import CAUTION, Judge, Verdict
from cfc.trains.functions import function_of

NOTE = "There is no error bound for a density. The tolerance was judged by the error estimate."


class Misfit(NamedTuple):
    """What points show of a density, which is a series or a train."""

    residuals: Values
    relative: float
    """The size of the residuals over that of div(b) rho."""
    negative: float
    """The norm of the negative part, which is an error too."""


def misfit(equation: Equation, rho: Series | Train, at: SampledOperator) -> Misfit:
    """Try -div(a grad rho) + div(b rho) = 0 at the points of a sampled operator."""
    values = rho(at.points)
    compression = equation.operator.divergence(equation.domain.points(at.points)) * values
    residuals = rho(at) + compression
    relative = 0.0 if equation.incompressible else ratio(rms(residuals), rms(compression))
    return Misfit(residuals, relative, rms(np.minimum(values, 0)))


def density_model(equation: Equation) -> Model:
    """Return the equation of the density, in which the advection acts on the test function."""
    for face, (essential, _, transfer) in equation.boundary.items():
        if essential or transfer:
            raise InputError(
                f"boundary: the face {face} absorbs particles, so no density is stationary. Make "
                "it 'neumann', which reflects them. For the density of those that survive, see "
                "eigenpairs."
            )
    walls = {face: end._replace(data=None) for face, end in equation.boundary.items()}
    closed = Equation(equation.operator, Formula("forcing", Constant(0.0)), boundary=walls)
    return transported(closed, equation.operator.terms)


def transported(
    equation: Equation, terms: Iterable[Term[Field]], varying: Iterable[int] = ()
) -> Model:
    """Return the model of some terms, with div(b u) in place of b . grad u."""
    swapped = [
        Term(c, trial) if trial and not test else Term(c, test, trial) for c, test, trial in terms
    ]
    model = Model.of(equation, swapped, varying)
    minus = function_of(Formula("advection", Constant(-1.0)), equation.domain)
    signed = [
        term.with_coefficient(term.coefficient.times(minus))
        if term.test and not term.trial
        else term
        for term in model.terms
    ]
    return replace(model, terms=signed)


def train_density(
    model: Model, solver: TensorTrain, tolerance: float, progress: Progress
) -> Solution:
    """Return the density of integral 1, with its status."""
    size = volume(model.equation.domain.widths)
    goal = Goal.of_quantity(tolerance, progress)
    rho = _Refinement(_Judge(model, goal), solver.max_rank, solver.max_degree).run()
    return replace(rho, _expansion=rho._expansion.scaled(1 / size))


class _Refinement(Refinement):
    def solved(self, inverse: Inverse, accuracy: float, last: Level | None) -> Level:
        system = inverse.system
        guess = system.coordinates(last.cores) if last else None
        solved = inverse(tt.scaled(system.constant, system.anchor), guess, accuracy)
        rho = Train(system.coefficients(solved.cores), self.equation.domain.basis)
        return Level.of(system, accuracy, tt.scaled(rho.cores, 1 / rho.mean), solved)


class _Judge(Judge):
    stagnation = Termination.ILL_CONDITIONED

    def assessment(self, u: Train, level: Level, estimate: float) -> tuple[Assessment, bool]:
        residuals, residual, negative = misfit(self.equation, u, self.assessor.fresh[0])
        shown = max(self.check.inside(u, residuals), negative) / u.norm
        assessment = Assessment(residual, None, NOTE, max(estimate, CAUTION * shown), None)
        return assessment, shown > max(estimate, NEAR_ROUNDING)

    def require_solvable(self, system: System, level: Level, verdict: Verdict) -> None:
        """There is always a density."""
