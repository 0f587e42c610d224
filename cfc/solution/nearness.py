"""What stands in for coercivity where an operator has none: its least singular value."""

from dataclasses import replace

from cfc.solution.assessment import Assessor
from cfc.solvers.galerkin.conditioning import NEARLY_SINGULAR, conditioning
from cfc.spectra.equation import SeriesEquation
from cfc.spectra.expander import Expander

_ACCURACY, _TERMS, _EVALUATIONS = 1e-10, 2000, 2**14
"""Of series that are made for this purpose alone."""


def with_gap(assessor: Assessor, series: SeriesEquation | None = None) -> Assessor:
    """Estimate the gap of an operator that may be singular, from its series if they are at hand."""
    equation, coercivity = assessor.equation, assessor.coercivity
    safe = not coercivity.obstacle and coercivity.varying > NEARLY_SINGULAR * equation.metric.min()
    if safe or (series is None and not coercivity.pointwise):
        return assessor
    if series is None:
        series = Expander(equation, _TERMS, _EVALUATIONS).operator_series(_ACCURACY)
    nearness = conditioning(series)
    if nearness.singular:
        obstacle = coercivity.obstacle or "the reaction cancels the diffusion"
        coercivity = coercivity._replace(varying=0.0, obstacle=obstacle)
    elif coercivity.obstacle:
        constant = None if equation.operator.reaction is None else nearness.gap
        coercivity = coercivity._replace(varying=nearness.gap, constant=constant, decoupled=True)
    return replace(
        assessor, coercivity=coercivity, singular=nearness.singular, remark=nearness.remark
    )
