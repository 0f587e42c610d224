"""How large an error a residual can hide: a lower bound on Re <L v, v>."""

from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Values, rms
from cfc.problem.equation import Equation
from cfc.problem.extremes import least_real_part
from cfc.problem.fields import Field
from cfc.problem.operator import Operator

PROBES, _MARGIN = 2048, 0.1
"""Points at which the divergence is sampled, and the part of its range that they may have
missed."""


class Coercivity(NamedTuple):
    """Re <L v, v> >= constant |mean v|^2 + varying ||v - mean v||^2, unless there is an obstacle.

    `constant` is None without a reaction, where v has mean zero.
    """

    varying: float = 0.0
    constant: float | None = None
    decoupled: bool = False
    """Whether L maps constants to constants and keeps the mean apart from the rest."""
    obstacle: str = ""
    pointwise: bool = True
    """Whether the equation means what its values at points say, as it does without a jump."""

    def error(self, mean: float, varying: float) -> float:
        """Bound ||v|| given bounds on the mean of L v and on the norm of the rest."""
        if self.constant is None:
            return float(np.hypot(mean, varying)) / self.varying
        apart = float(np.hypot(mean / self.constant, varying / self.varying))
        if self.decoupled:
            return apart
        # (|mean v|, ||v - mean v||) lies in an ellipse through the origin: centre plus long axis.
        radius = np.hypot(mean / np.sqrt(self.constant), varying / np.sqrt(self.varying))
        return float(apart + radius / np.sqrt(min(self.constant, self.varying))) / 2


def coercivity(equation: Equation) -> Coercivity:
    """Apply Poincare's inequality to int Re a |grad v|^2 + (Re c - div b / 2) |v|^2."""
    operator = equation.operator
    if equation.domain.variables:
        return Coercivity(obstacle="points say little of the error over all the parameters")
    if equation.nonlinear:
        return Coercivity(obstacle="the equation is nonlinear")
    if equation.boundary:
        return Coercivity(obstacle="near the edges of a box, a residual says little of the error")
    if jump := equation.roughness or equation.shock:
        return Coercivity(obstacle=f"{jump}, which no residual at points can show", pointwise=False)
    if any(field.complex for field in operator.advection.values()):
        return Coercivity(obstacle="the advection is complex")
    poincare = float(equation.metric.min())
    x = operator.domain.probe(PROBES)
    compression = np.zeros(len(x)) if equation.incompressible else operator.divergence(x) / 2
    if operator.reaction is None:
        varying = poincare + least(-compression)
        if varying <= 0:
            return Coercivity(obstacle="the advection's divergence outweighs the diffusion")
        return Coercivity(varying)
    return _with_reaction(operator, operator.reaction, poincare, x, compression)


def least(values: Floats) -> float:
    """Estimate a minimum from samples, with a margin for what they missed."""
    return float(values.min() - _MARGIN * np.ptp(values))


def _with_reaction(
    operator: Operator, reaction: Field, poincare: float, x: Floats, compression: Values
) -> Coercivity:
    values = reaction(x)
    lowest = least_real_part(reaction, operator.domain).value
    floor = lowest + least(-compression)
    if not compression.any() and (values == values[0]).all() and poincare + floor > 0:
        return Coercivity(poincare + floor, float(abs(values[0])), decoupled=True)
    # With q = Re c - div b / 2 - floor >= 0, and any t in (0, 1),
    # int q |v|^2 >= (1 - t) mean(q) |mean v|^2 - (1 / t - 1) max(q) ||v - mean v||^2.
    excess = values.real - compression - floor
    typical = max(float(excess.mean()) - 4 * rms(excess - excess.mean()) / np.sqrt(len(x)), 0.0)
    spare = (poincare + floor) / 2
    if spare > 0 and (constant := floor + typical * spare / (spare - least(-excess))) > 0:
        return Coercivity(spare, constant) if constant > 2 * floor else Coercivity(2 * spare, floor)
    if lowest < 0:
        return Coercivity(obstacle="the reaction is negative, at least in places")
    if compression.any():
        return Coercivity(obstacle="the advection's divergence outweighs the reaction")
    return Coercivity(obstacle="the reaction's real part is too faint to hold the mean")
