"""Piecewise polynomials on an interval, given by their values at the Gauss nodes of each panel."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from cfc.arrays import Floats, Integers, Values, runs

NODES = 24

Functions = Callable[[Floats], Values]
"""Takes points of any shape, and stacks the values of several functions in front of it."""


class GaussRule(NamedTuple):
    """The rule on [-1, 1], and the matrices that take values at its nodes to other forms."""

    nodes: Floats
    weights: Floats
    to_legendre: Floats
    to_integrals: Floats


@cache
def gauss_rule(order: int = NODES) -> GaussRule:
    """Return the rule of so many nodes."""
    nodes, weights = legendre.leggauss(order)
    to_legendre = np.linalg.inv(legendre.legvander(nodes, order - 1))
    to_integrals = legendre.legvander(nodes, order) @ legendre.legint(to_legendre, lbnd=-1)
    return GaussRule(nodes, weights, to_legendre.astype(float), to_integrals.astype(float))


@dataclass(frozen=True, eq=False)
class Panels:
    """Adjoining intervals. An array of values on them has the last two axes (panel, node)."""

    edges: Floats
    order: int = NODES

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def widths(self) -> Floats:
        """The width of each panel."""
        return np.diff(self.edges)

    @cached_property
    def nodes(self) -> Floats:
        """The Gauss nodes."""
        steps = np.outer(self.widths, (gauss_rule(self.order).nodes + 1) / 2)
        return np.asarray(self.edges[:-1, None] + steps)

    @cached_property
    def weights(self) -> Floats:
        """The Gauss weights."""
        return np.outer(self.widths, gauss_rule(self.order).weights / 2)

    @property
    def roots(self) -> Floats:
        """The roots of the weights of a mean, in one row."""
        return np.asarray(np.sqrt(self.weights.ravel() / np.ptp(self.edges)))

    def integrals(self, values: Values) -> Values:
        """Return the integral over each panel."""
        return np.asarray((values * self.weights).sum(axis=-1))

    def from_left(self, values: Values) -> Values:
        """Return the integral from each panel's left edge to each of its nodes."""
        return np.asarray(values @ gauss_rule(self.order).to_integrals.T * self.widths[:, None] / 2)

    def to_right(self, values: Values) -> Values:
        """Return the integral from each node to its panel's right edge."""
        return self.from_left(values[..., ::-1])[..., ::-1]

    def antiderivative(self, values: Values) -> Values:
        """Return the integral from the first edge to each node."""
        before = np.concatenate([[0], np.cumsum(self.integrals(values))[:-1]])
        return np.asarray(before[:, None] + self.from_left(values))

    def panel_of(self, x: Floats) -> Integers:
        """Return the panel of each point."""
        return np.clip(np.searchsorted(self.edges, x, "right") - 1, 0, len(self) - 1)

    def interpolated(self, values: Values, x: Floats, panel: Integers | None = None) -> Values:
        """Return the values at a list of points, by the polynomials of their own panels."""
        panel = self.panel_of(x) if panel is None else panel
        local = 2 * (x - self.edges[panel]) / self.widths[panel] - 1
        coefficients = (values @ gauss_rule(self.order).to_legendre.T)[..., panel, :]
        return np.asarray((coefficients * legendre.legvander(local, self.order - 1)).sum(axis=-1))

    def cut(self, parts: Integers) -> "Panels":
        """Cut each panel into its number of equal parts."""
        panel, steps = runs(parts)
        starts = self.edges[panel] + self.widths[panel] * steps / parts[panel]
        return replace(self, edges=np.unique(np.append(starts, self.edges[-1])))


def halved(
    functions: Functions,
    panels: Panels,
    allowed: Callable[[Panels, Values], Floats],
    most: int,
    samples: tuple[Floats, Values] | None = None,
    inset: float = 0.0,
) -> tuple[Panels, bool]:
    """Halve panels until each function's misfit, times the width, is within what is `allowed`.

    That takes the panels and the values, and gives (function, panel) or what broadcasts to it. The
    misfit is taken at any `samples`, which are points with their values. It is also taken at each
    panel's edges, or a part `inset` of its width inside them, so a jump is closed in on. The flag
    is false if that needs over `most` panels, or if a function is not finite.
    """
    while np.isfinite(values := functions(panels.nodes)).all():
        margin = inset * panels.widths
        x = np.concatenate([panels.edges[:-1] + margin, panels.edges[1:] - margin])
        every = np.arange(len(panels))
        panel, true = np.tile(every, 2), functions(x)
        if samples is not None:
            x, true = np.append(x, samples[0]), np.hstack([true, samples[1]])
            panel = np.append(panel, panels.panel_of(samples[0]))
        fitted = panels.interpolated(values, x, panel)
        # A function may be undefined at a single point, as sin(x) / x is.
        true = np.where(np.isfinite(true), true, fitted)
        limits = np.broadcast_to(allowed(panels, values), values.shape[:2])[:, panel]
        missed = (np.abs(fitted - true) * panels.widths[panel] > limits).any(axis=0)
        finer = panels.cut(1 + np.isin(every, panel[missed]))
        if len(finer) == len(panels) or len(finer) > most:
            return panels, len(finer) == len(panels)
        panels = finer
    return panels, False
