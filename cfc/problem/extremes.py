"""The least value of a function on the cell, by sampling and then descent."""

from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats
from cfc.problem.domain import Domain
from cfc.problem.fields import Field

_STARTS = 8
_STEPS = 2.0 ** -np.arange(1, 13)
_PROBES, _MOST_ITERATIONS, _TOLERANCE = 1024, 40, 1e-4
"""The descent ends when two iterations gain less than this part of the least value."""


class Minimum(NamedTuple):
    """The least value found, and its point. The true minimum can be lower."""

    value: float
    point: Floats


def least_real_part(field: Field, domain: Domain) -> Minimum:
    """Minimise the real part of a field by descent from the lowest of many random points."""
    x = domain.probe(1 if field.constant else _PROBES)
    x = np.vstack([x, field.likely_minima().reshape(-1, domain.dim)])
    values = field(x).real
    order = np.argsort(values)[:_STARTS]
    x, values = x[order], values[order]
    previous_gain = np.inf
    for iteration in range(0 if field.constant else _MOST_ITERATIONS):
        jet = field.unchecked_jet(x)
        slope = np.zeros_like(x)
        slope[:, jet.axes] = np.nan_to_num(jet.first.real.T, posinf=0.0, neginf=0.0)
        # Steps by sign move weak variables as far as strong ones, which many dimensions need.
        direction = np.sign(slope) if iteration % 2 else _unit(slope * domain.widths)
        x, lower = _line_search(field, x, values, -direction * domain.widths, domain)
        gain, values = float((values - lower).max()), lower
        if gain + previous_gain <= _TOLERANCE * abs(values.min()) or values.min() < 0:
            break
        previous_gain = gain
    best = int(np.argmin(values))
    return Minimum(float(values[best]), x[best])


def _unit(vectors: Floats) -> Floats:
    sizes = np.abs(vectors).max(axis=1, keepdims=True)
    return np.asarray(vectors / np.where(sizes > 0, sizes, 1.0))


def _line_search(
    field: Field, x: Floats, values: Floats, move: Floats, domain: Domain
) -> tuple[Floats, Floats]:
    trials = domain.folded(x + _STEPS[:, None, None] * move)
    found = field(trials.reshape(-1, x.shape[1])).real.reshape(len(_STEPS), len(x))
    trials, found = np.concatenate([x[None], trials]), np.concatenate([values[None], found])
    best, starts = found.argmin(axis=0), np.arange(len(x))
    return trials[best, starts], found[best, starts]
