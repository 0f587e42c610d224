"""The density, the velocity and the diffusivity in one variable, by quadrature.

With P the integral of b / a, and L the period, the density and the slope s = 1 + chi' are

    rho(x) ~ int_x^(x + L) exp(P(x) - P(y)) / a(y) dy,
    a(x) s(x) ~ int_(x - L)^x exp(P(y) - P(x)) dy,

scaled to the mean 1, and D is the mean of a s^2 rho. All the integrands are positive, so sums of
their logarithms lose no digits, however deep the wells are.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from cfc.arrays import EPSILON, Floats
from cfc.panels import Panels
from cfc.quantities.one_variable.line import Line

_STEEPEST = 4.0
"""The most that P may vary over a panel."""
_MOST_PANELS = 2**16


class Transport(NamedTuple):
    """The results on some panels. `error` is relative, and holds for each."""

    panels: Panels
    log_density: Floats
    """The logarithm of the density of mean 1, at the nodes."""
    log_diffusivity: float
    velocity: float
    error: float = 0.0

    def mean(self, values: Floats) -> float:
        """Return the mean of a function under the density."""
        weights = self.panels.weights * np.exp(self.log_density)
        return float((weights * values).sum() / weights.sum())

    def density(self, x: Floats) -> Floats:
        """Return the density at any places."""
        return np.exp(self.panels.interpolated(self.log_density, x))


def transport(line: Line) -> Transport | None:
    """Return the results, unless the functions are too intricate or the drift too strong."""
    if (panels := line.panels) is None:
        return None
    steepness = np.abs(line.slope(panels.nodes)).max(axis=1) * panels.widths
    parts = np.floor(steepness / _STEEPEST) + 1
    if parts.sum() > _MOST_PANELS:
        return None
    coarse, fine = (_quadrature(panels.cut(k * parts.astype(int)), line) for k in (1, 2))
    change = abs(fine.log_diffusivity - coarse.log_diffusivity)
    # An error in P, or in log a, is a relative one in the results.
    inexact = (line.misfit + np.sqrt(len(fine.panels)) * EPSILON) * (1 + steepness.sum())
    return fine._replace(error=change + float(inexact))


def _quadrature(panels: Panels, line: Line) -> Transport:
    slope, log_a = line.slope(panels.nodes), np.log(line.diffusion(panels.nodes))
    potential, tilt = panels.antiderivative(slope), float(panels.integrals(slope).sum())

    def log_mean(logarithms: Floats) -> float:
        return float(logsumexp(logarithms, b=panels.weights / line.length))

    before, after = _log_integrals(panels, -potential - log_a)
    density = potential + np.logaddexp(after, before - tilt)
    before, after = _log_integrals(panels, potential)
    slopes = np.logaddexp(before, after - tilt) - potential - log_a
    mass = log_mean(density)
    density, slopes = density - mass, slopes - log_mean(slopes)
    # The current is (1 - exp(-tilt)) over the mass, written so that nothing overflows.
    velocity = -np.sign(tilt) * np.expm1(-abs(tilt)) * np.exp(max(-tilt, 0.0) - mass)
    return Transport(panels, density, log_mean(log_a + 2 * slopes + density), float(velocity))


def _log_integrals(panels: Panels, logarithms: Floats) -> tuple[Floats, Floats]:
    """Return the logarithms of a function's integrals before and after each node."""
    peaks = logarithms.max(axis=1, keepdims=True)
    values = np.exp(logarithms - peaks)
    whole = peaks[:, 0] + np.log(panels.integrals(values))
    earlier = np.logaddexp.accumulate(np.append(-np.inf, whole[:-1]))
    later = np.logaddexp.accumulate(np.append(-np.inf, whole[:0:-1]))[::-1]

    def joined(others: Floats, own: Floats) -> Floats:
        # On the sliver that holds a jump, a polynomial's integral can be negative.
        least = EPSILON * panels.widths[:, None]
        return np.asarray(np.logaddexp(others[:, None], peaks + np.log(np.maximum(own, least))))

    return joined(earlier, panels.from_left(values)), joined(later, panels.to_right(values))
