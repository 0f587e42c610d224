"""Refuse a forcing that no periodic solution can match, on the evidence of a fit.

Without a reaction, every L u has mean zero under a positive weight, which is 1 if div b = 0. So the
residual has the same weighted mean as f, and being small it shows that mean far more sharply.
"""

from dataclasses import replace

import numpy as np

from cfc.arrays import Floats, Values, rms
from cfc.collocation.series import Series
from cfc.collocation.system import System
from cfc.formulas.tree import Constant
from cfc.problem import checks
from cfc.problem.equation import Equation
from cfc.problem.fields import Formula
from cfc.solution.assessment import Assessor
from cfc.solvers.adaptive import Adaptive

_PROBE_SAMPLES = 512


def require_solvable(system: System, series: Series, assessor: Assessor) -> None:
    """Raise an error if the residual of a series proves that there is no solution."""
    equation = assessor.equation
    if equation.operator.reaction is not None or equation.exact or equation.roughness:
        return
    residuals, size = assessor.residuals(series), rms(assessor.fresh[1])
    if rms(residuals) <= checks.NEGLIGIBLE_MEAN * size:
        return
    if equation.data is None and equation.incompressible:
        if checks.significant_mean(residuals, size):
            checks.require_zero_mean(lambda y: _residuals(equation, series, y), equation.dim, size)
    elif equation.operator.real and system.samples >= 16:
        _require_two_signs(equation, assessor.residuals(_up_to_a_constant(system)), size)


def _residuals(equation: Equation, series: Series, points: Floats) -> Values:
    return np.asarray(equation.forcing(points) - series(equation.operator.at(points)))


def _up_to_a_constant(system: System) -> Series:
    """Solve L u = f - const, by way of a reaction too faint to act on anything but the mean."""
    operator = system.operator[:_PROBE_SAMPLES]
    faint = 1e-12 * rms(operator.diffusion) / float(operator.source.period.max()) ** 2
    source = replace(operator.source, reaction=Formula("reaction", Constant(faint)))
    relaxed = replace(operator, source=source, reaction=np.full(len(operator), faint))
    probe = replace(system, operator=relaxed, forcing=system.forcing[:_PROBE_SAMPLES])
    return Adaptive().solve(probe).series


def _require_two_signs(equation: Equation, residuals: Values, size: float) -> None:
    """Refuse a residual that is nearly a constant: no positive weight gives it mean zero."""
    offset = residuals.mean()
    scatter = np.abs(residuals - offset).max()
    if len(residuals) < 20 or abs(offset) <= 1.5 * scatter + checks.NEGLIGIBLE_MEAN * size:
        return
    if equation.incompressible:
        raise checks.nonzero_mean(residuals)
    raise checks.weighted_mean_refusal(offset)
