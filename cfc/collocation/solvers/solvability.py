"""Refuse a forcing that no solution can match, on the evidence of a fit.

Without a reaction, every L u has mean zero under a positive weight, which is 1 if div b = 0. So the
residual has the same weighted mean as f, and being small it shows that mean far more sharply.
"""

from dataclasses import replace

import numpy as np

from cfc.accuracy.assessment import Assessor
from cfc.accuracy.box_assessment import BoxAssessor
from cfc.arrays import DEVIATIONS, Floats, Values, rms
from cfc.collocation.solvers.search.recovery import recovered
from cfc.collocation.system import System
from cfc.expansions.series import Series
from cfc.problem import checks
from cfc.problem.equation import Equation
from cfc.problem.interpolant import Interpolant
from cfc.problem.operator import SampledOperator

_FEWEST_SAMPLES, _PROBE_SAMPLES = 16, 512
_FEWEST_RESIDUALS, _ONE_SIGN = 20, 1.5
"""So many residuals, whose mean is so many times their scatter, have one sign everywhere."""


def require_solvable(system: System, series: Series, assessor: Assessor) -> None:
    """Raise an error if the residual of a series proves that there is no solution."""
    equation = assessor.equation
    if equation.operator.reaction is not None or equation.exact or equation.roughness:
        return
    data = equation.data
    on_a_grid = data.interpolant if data else isinstance(equation.source, Interpolant)
    if equation.remove_mean or (on_a_grid and equation.incompressible):  # its mean is known
        return
    residuals, size = assessor.residuals(series), rms(assessor.fresh[1])
    if rms(residuals) <= checks.NEGLIGIBLE_MEAN * size:
        return
    if data is None and equation.incompressible:
        if checks.significant_mean(residuals, size):
            checks.require_zero_mean(lambda y: _residuals(equation, series, y), equation.dim, size)
    elif equation.operator.real and system.samples >= _FEWEST_SAMPLES:
        left = equation.with_faint_reaction.at(system.operator.points[:_PROBE_SAMPLES])
        relaxed = _up_to_a_constant(system, left).without_mean()
        everywhere = [assessor.residuals(relaxed), assessor.seen_residuals(relaxed)]
        _require_two_signs(equation, np.concatenate(everywhere), size)


def require_balance(system: System, series: Series, assessor: BoxAssessor) -> None:
    """Raise an error if only another constant in the forcing would balance the fluxes of a box."""
    equation, negligible = assessor.equation, checks.NEGLIGIBLE_MEAN * rms(system.forcing)
    if not equation.floating or equation.exact or equation.remove_mean:
        return
    if system.samples < _FEWEST_SAMPLES:
        return
    if assessor.as_residual(assessor.misfits(series, 0.0)[0]) <= negligible:
        return
    faint = equation.with_faint_reaction
    assert system.sites is not None
    assert faint.reaction is not None
    left = assessor.scheme.with_terms_of(faint).left(system.sites[:_PROBE_SAMPLES])
    fit = _up_to_a_constant(system, left)
    offset = fit.mean * faint.reaction(equation.domain.probe(1))[0]
    scatter = max(map(assessor.as_residual, assessor.misfits(fit.without_mean(), offset)))
    if abs(offset) > DEVIATIONS * scatter + negligible:
        raise checks.imbalance_refusal(offset)


def _residuals(equation: Equation, series: Series, points: Floats) -> Values:
    return np.asarray(equation.forcing(points) - series(equation.operator.at(points)))


def _up_to_a_constant(system: System, left: SampledOperator) -> Series:
    """Fit L u = f - const to a system's first rows, given their sides with a faint reaction."""
    probe = replace(system, operator=left, forcing=system.forcing[:_PROBE_SAMPLES])
    return recovered(probe).series


def _require_two_signs(equation: Equation, residuals: Values, size: float) -> None:
    """Refuse a residual that is nearly a constant: no positive weight gives it mean zero."""
    offset = residuals.mean()
    scatter = np.abs(residuals - offset).max()
    allowed = _ONE_SIGN * scatter + checks.NEGLIGIBLE_MEAN * size
    if len(residuals) < _FEWEST_RESIDUALS or abs(offset) <= allowed:
        return
    if equation.incompressible:
        raise checks.nonzero_mean(residuals)
    raise checks.weighted_mean_refusal(offset)
