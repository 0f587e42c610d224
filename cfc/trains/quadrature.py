"""The mean of a train times a function, by Gauss's rule on ever more panels."""

from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.expansions.train import Train
from cfc.panels import NODES, Panels
from cfc.problem.domain import Domain
from cfc.trains.functions import ProductNodes
from cfc.trains.integrands import Integrand

_ACCURACY, _RANK = 1e-12, 64
_PANELS = {1: (256, 1024), 2: (8, 64)}
"""The fewest and the most panels, for a function of one or two variables. More get 1 to 8."""
_SEEN = 0.5
"""A peak is seen if the node beside it has this part of its height."""


class WeightedMean(NamedTuple):
    """A mean, its error over the product of the norms, and the norm of the function."""

    value: complex
    error: float
    norm: float


def mean_of_product(u: Train, function: Integrand, domain: Domain) -> WeightedMean:
    """Double the panels until the mean stays the same."""
    axes = function.axes.tolist() or [0]
    fewest, most = _PANELS.get(len(axes), (1, 8))
    panels = max(fewest, 1 + max(u.cores[axis].shape[1] for axis in axes) // NODES)
    most, averaged = max(most, 2 * panels), u.averaged(axes)
    last = _mean_on_panels(averaged, function, domain, axes, panels)
    while panels < most:
        panels *= 2
        before, last = last, _mean_on_panels(averaged, function, domain, axes, panels)
        change = abs(last.value - before.value) / (u.norm * last.norm or 1.0)
        last = last._replace(error=max(change, last.error))
        if last.error <= 10 * _ACCURACY and last.norm:
            break
    return last


def _mean_on_panels(
    u: Train, function: Integrand, domain: Domain, axes: list[int], panels: int
) -> WeightedMean:
    rule = Panels(np.linspace(0, 1, panels + 1))
    t, one = rule.nodes.ravel(), rule.roots
    x = [domain.origin[axis] + domain.widths[axis] * t for axis in axes]
    grid = ProductNodes(domain.probe(1)[0], np.array(axes), x, [one] * len(axes), _RANK)
    piece, error, _ = grid.approximation(function, _ACCURACY)
    if len(peaks := domain.inside(function.peaks.reshape(-1, domain.dim))):
        beside = peaks.copy()
        for axis, along in zip(axes, x, strict=True):
            beside[:, axis] = along[np.abs(peaks[:, [axis]] - along).argmin(axis=1)]
        heights, seen = (
            function.values(p) - function.values(grid.point[None]) for p in (peaks, beside)
        )
        error = 1.0 if (np.abs(seen) < _SEEN * np.abs(heights)).any() else error
    starts, tested = domain.unit(domain.origin)[axes], []
    for k, core in enumerate(cores := piece.whole(grid.ones)):
        table = u.basis[k].table(starts[k] + t, u.cores[k].shape[1])
        tested.append((one[:, None] * table).T @ core)
    return WeightedMean(tt.inner(tested, u.cores), error, tt.norm(cores))
