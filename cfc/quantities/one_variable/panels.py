"""Piecewise polynomials on an interval, given by their values at the Gauss nodes of each panel."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from cfc.arrays import EPSILON, Floats, Integers, Values, runs

NODES = 24
ABSCISSAE, _WEIGHTS = legendre.leggauss(NODES)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(ABSCISSAE, NODES - 1))
_TO_INTEGRALS = legendre.legvander(ABSCISSAE, NODES) @ legendre.legint(_TO_LEGENDRE, lbnd=-1)
_MOST_PANELS = 2**14
_JUMP_ROUNDING = 16 * EPSILON

Functions = Callable[[Floats], Values]
"""Takes points of any shape, and stacks the values of several functions in front of it."""


@dataclass(frozen=True, eq=False)
class Panels:
    """Adjoining intervals. An array of values on them has the last two axes (panel, node)."""

    edges: Floats

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def widths(self) -> Floats:
        """The width of each panel."""
        return np.diff(self.edges)

    @cached_property
    def nodes(self) -> Floats:
        """The Gauss nodes."""
        return np.asarray(self.edges[:-1, None] + np.outer(self.widths, (ABSCISSAE + 1) / 2))

    @cached_property
    def weights(self) -> Floats:
        """The Gauss weights."""
        return np.outer(self.widths, _WEIGHTS / 2)

    def integrals(self, values: Values) -> Values:
        """Return the integral over each panel."""
        return np.asarray((values * self.weights).sum(axis=-1))

    def from_left(self, values: Values) -> Values:
        """Return the integral from each panel's left edge to each of its nodes."""
        return np.asarray(values @ _TO_INTEGRALS.T * self.widths[:, None] / 2)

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
        coefficients = (values @ _TO_LEGENDRE.T)[..., panel, :]
        return np.asarray((coefficients * legendre.legvander(local, NODES - 1)).sum(axis=-1))

    def cut(self, parts: Integers) -> "Panels":
        """Cut each panel into its number of equal parts."""
        panel, steps = runs(parts)
        starts = self.edges[panel] + self.widths[panel] * steps / parts[panel]
        return Panels(np.unique(np.append(starts, self.edges[-1])))


def resolved(
    functions: Functions, ends: Floats, samples: Floats, sampled: Values, allowed: Floats
) -> Panels | None:
    """Halve panels until each function's misfit, times the width, is within its `allowed`.

    The misfit is taken at the samples, where the functions are `sampled`, and at each panel's
    edges, so a jump is closed in on.
    Return None for functions that are too intricate, or not finite.
    """
    panels = Panels(ends)
    while len(panels) <= _MOST_PANELS:
        if not np.isfinite(values := functions(panels.nodes)).all():
            return None
        every, at_edges = np.arange(len(panels)), functions(panels.edges)
        x = np.concatenate([samples, panels.edges[:-1], panels.edges[1:]])
        panel = np.concatenate([panels.panel_of(samples), every, every])
        true = np.hstack([sampled, at_edges[:, :-1], at_edges[:, 1:]])
        fitted = panels.interpolated(values, x, panel)
        # A function may be undefined at a single point, as sin(x) / x is.
        true = np.where(np.isfinite(true), true, fitted)
        missed = (np.abs(fitted - true) * panels.widths[panel] > allowed[:, None]).any(axis=0)
        finer = panels.cut(1 + np.isin(every, panel[missed]))
        if len(finer) == len(panels):
            return panels
        panels = finer
    return None


def merged(fine: Panels, functions: Functions, allowed: Floats, most: int) -> Panels | None:
    """Join neighbours while one polynomial fits them to `allowed` in the L1 norm.

    The many panels that close in on a jump become two. Return None if over `most` remain.
    """
    values, edges, first = functions(fine.nodes), [fine.edges[0]], 0
    # A jump is placed only to within rounding, and what that misses must not make a panel.
    allowed = allowed + _JUMP_ROUNDING * np.abs(fine.edges).max() * np.abs(values).max(axis=(1, 2))
    for last in range(1, len(fine)):
        joint, own = Panels(fine.edges[[first, last + 1]]), slice(first, last + 1)
        fitted = joint.interpolated(functions(joint.nodes), fine.nodes[own].ravel())
        misfits = np.abs(fitted - values[:, own].reshape(fitted.shape)) @ fine.weights[own].ravel()
        if not (misfits <= allowed).all():
            first = last
            edges.append(fine.edges[first])
        if len(edges) > most:
            return None
    return Panels(np.array([*edges, fine.edges[-1]]))
