"""What the collocation solvers share. Each says only how it recovers coefficients from a system."""

import math
from abc import abstractmethod
from typing import ClassVar

from cfc.collocation.scheme import Scheme
from cfc.collocation.solvers import rounds
from cfc.collocation.solvers.fitting import Fitter
from cfc.collocation.system import System
from cfc.problem.design import Design
from cfc.problem.equation import Equation
from cfc.solution.result import Recovery, Solution
from cfc.solvers.base import Goal, Shape, Solver


class CollocationSolver(Solver):
    """A solver that sees the equation at points."""

    needs_index_set: ClassVar[bool] = True
    fits_points: ClassVar[bool] = True

    def solve(self, equation: Equation, goal: Goal) -> Solution:
        scheme = Scheme.of(equation)
        if goal.points is None:
            design, sets = None, rounds.drawn(scheme, goal, rounds.sizes(scheme, goal))
        else:
            sites = rounds.given_sites(scheme, goal.points)
            design = Design(sites.points, equation.domain.wraps)
            sets = iter([(sites, scheme.right(sites))])
        fitter = Fitter.of(scheme, self, goal.index_set, design)
        assessor = fitter.assessor(goal.streams)
        fits = rounds.fits(fitter, assessor, sets, goal)
        if goal.tolerance is None:
            return next(fits)
        return rounds.to_tolerance(fits, fitter, assessor, goal.tolerance)

    @abstractmethod
    def recover(self, system: System) -> Recovery:
        """Return the coefficients that fit a system."""

    def promise(self, system: System) -> float:
        """Return the largest residual at any points that goes with the status "converged"."""
        return math.inf

    @property
    def needs_reference(self) -> bool:
        """Whether `System.reference_residual` must be given."""
        return False

    def uses_matrix(self, shape: Shape) -> bool:
        """Say whether a solve of this shape reads `System.parts`."""
        return self.needs_index_set
