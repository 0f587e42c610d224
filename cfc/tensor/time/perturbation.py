"""How much a nonlinear evolution magnifies its errors, as near an unstable state.

A small change e obeys the linearised equation. It starts smooth and of one sign, so that it has a
part of the fastest mode, and each step adds to it, as the step's own errors would.
"""

import math

from cfc import tt
from cfc.tensor.discretisation import Discretisation
from cfc.tensor.linear import smooth_function
from cfc.tensor.time.slabs import SlabSolver, at_time, held

_ACCURACY = 1e-2


class Perturbation:
    """Its norm is `size`. In the last step it fell at the `rate`."""

    def __init__(self, problem: Discretisation, size: float) -> None:
        smooth = at_time(problem.coefficients(smooth_function(problem)), 0)
        self._smooth = self._shape = tt.scaled(smooth, 1 / tt.norm(smooth))
        self.size, self.rate = size, 0.0

    def advance(self, solver: SlabSolver, linearised: Discretisation, added: float) -> None:
        """Take it across a slab, and add a smooth function of some norm."""
        guess = held(self._shape, linearised.bases[-1].size)
        solved = solver.solve(linearised.unloaded, self._shape, guess, _ACCURACY)
        shape = at_time(solved.cores, 1)
        self.rate = -math.log(max(tt.norm(shape), tt.EXACT)) / solver.slab.length
        # The two parts add in their norms, whatever their signs have become.
        sign = math.copysign(1.0, tt.inner(shape, self._smooth).real)
        parts = tt.scaled(shape, sign * self.size), tt.scaled(self._smooth, added)
        shape = tt.rounded(list(tt.added(*parts)), _ACCURACY)
        self.size = min(tt.norm(shape), 1e100)
        self._shape = tt.scaled(shape, 1 / tt.norm(shape)) if self.size else self._smooth
