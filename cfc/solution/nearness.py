"""What stands in for coercivity where an operator has none: its least singular value."""

from dataclasses import replace

from cfc.solution.assessment import Assessor
from cfc.solvers.galerkin.conditioning import NEARLY_SINGULAR, Conditioning, conditioning
from cfc.spectra.expander import Expander

_ACCURACY, _TERMS, _EVALUATIONS = 1e-10, 2000, 2**14
"""Of series that are made for this purpose alone."""


def with_gap(assessor: Assessor) -> Assessor:
    """Estimate the gap of an operator that may be singular, for a solver that makes no series."""
    if is_safe(assessor) or not assessor.coercivity.pointwise:
        return assessor
    series = Expander(assessor.equation, _TERMS, _EVALUATIONS).operator_series(_ACCURACY)
    return with_conditioning(assessor, conditioning(series))


def is_safe(assessor: Assessor) -> bool:
    """Say whether an inequality keeps the operator well away from being singular."""
    coercivity, lowest = assessor.coercivity, assessor.equation.metric.min()
    return not coercivity.obstacle and bool(coercivity.varying > NEARLY_SINGULAR * lowest)


def with_conditioning(assessor: Assessor, nearness: Conditioning) -> Assessor:
    """Return an assessor that goes by an operator's gap, where it has no inequality."""
    coercivity = assessor.coercivity
    if nearness.singular:
        obstacle = coercivity.obstacle or "the reaction cancels the diffusion"
        coercivity = coercivity._replace(varying=0.0, obstacle=obstacle)
    elif coercivity.obstacle:
        constant = None if assessor.equation.operator.reaction is None else nearness.gap
        coercivity = coercivity._replace(varying=nearness.gap, constant=constant, decoupled=True)
    return replace(
        assessor, coercivity=coercivity, singular=nearness.singular, remark=nearness.remark
    )
