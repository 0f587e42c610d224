"""The mean of a train times a function, by Gauss's rule on ever more panels."""

from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats
from cfc.expansions import cores as tt
from cfc.expansions.train import Train
from cfc.problem.domain import Domain
from cfc.trains.functions import Function, Nodes

_ORDER, _ACCURACY, _RANK = 24, 1e-12, 64
_MOST_PANELS = {1: 1024, 2: 64}
"""By the number of variables of the function. More variables get 8, or what the train needs."""


class Mean(NamedTuple):
    """A mean, its error over the product of the norms, and the norm of the function."""

    value: complex
    error: float
    norm: float


def mean_of_product(u: Train, function: Function, domain: Domain) -> Mean:
    """Double the panels until the mean stays the same."""
    axes = function.axes.tolist() or [0]
    panels = 1 + max(u.cores[axis].shape[1] for axis in axes) // _ORDER
    most, averaged = max(_MOST_PANELS.get(len(axes), 8), 2 * panels), u.averaged(axes)
    last = _on_panels(averaged, function, domain, axes, panels)
    while panels < most:
        panels *= 2
        before, last = last, _on_panels(averaged, function, domain, axes, panels)
        change = abs(last.value - before.value) / (u.norm * last.norm or 1.0)
        last = last._replace(error=max(change, last.error))
        if change <= 10 * _ACCURACY and last.norm:
            break
    return last


def _on_panels(u: Train, function: Function, domain: Domain, axes: list[int], panels: int) -> Mean:
    nodes, weights = np.polynomial.legendre.leggauss(_ORDER)
    t: Floats = (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels
    one = np.sqrt(np.tile(weights, panels) / (2 * panels))
    x = [domain.origin[axis] + domain.widths[axis] * t for axis in axes]
    grid = Nodes(domain.probe(1)[0], np.array(axes), x, [one] * len(axes), _RANK)
    piece, error = grid.approximation(function, _ACCURACY)
    starts, tested = domain.unit(domain.origin)[axes], []
    for k, core in enumerate(cores := piece.whole(grid.ones)):
        table = u.basis[k].table(starts[k] + t, u.cores[k].shape[1])
        tested.append((one[:, None] * table).T @ core)
    return Mean(tt.inner(tested, u.cores), error, tt.length(cores))
