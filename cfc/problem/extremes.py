"""The least value of a function on the cell, by sampling and then descent."""

from typing import NamedTuple

import numpy as np

from cfc.arrays import Flags, Floats
from cfc.problem.domain import Domain
from cfc.problem.fields import Field
from cfc.sampling import FIXED, Use

_STARTS, _ON_THE_BOUNDARY = 8, 256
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
    if not (domain.basis.periodic or field.constant):
        x = domain.folded(np.vstack([x, _boundary_points(domain)]))
    values = _real_parts(field, x, domain)
    order = np.argsort(values)[:_STARTS]
    x, values = x[order], values[order]
    previous_gain = np.inf
    for iteration in range(0 if field.constant else _MOST_ITERATIONS):
        jet = field.unchecked_jet(x)
        slope = np.zeros_like(x)
        slope[:, jet.axes] = np.nan_to_num(jet.first.real.T, posinf=0.0, neginf=0.0)
        slope[_at_end(x, domain, 0) & (slope > 0) | _at_end(x, domain, 1) & (slope < 0)] = 0
        # Steps by sign move weak variables as far as strong ones, which many dimensions need.
        direction = np.sign(slope) if iteration % 2 else _unit(slope * domain.widths)
        x, lower = _line_search(field, x, values, -direction * domain.widths, domain)
        gain, values = float((values - lower).max()), lower
        if gain + previous_gain <= _TOLERANCE * abs(values.min()) or values.min() < 0:
            break
        previous_gain = gain
    best = int(np.argmin(values))
    return Minimum(float(values[best]), x[best])


def _boundary_points(domain: Domain) -> Floats:
    """Return points with ever more coordinates at an end: on faces, on edges and at corners."""
    unit = FIXED.points(Use.ERROR, domain.dim, range(_ON_THE_BOUNDARY))
    shares = np.linspace(0, 1.5, len(unit))[:, None]
    moved = ~domain.wraps & (FIXED.generator(Use.INSPECTION).random(unit.shape) < shares)
    unit = np.where(moved, unit.round(), unit)
    return domain.points(np.vstack([unit, np.zeros(domain.dim), 1.0 * ~domain.wraps]))


def _at_end(x: Floats, domain: Domain, side: int) -> Flags:
    beyond = x >= domain.origin + domain.widths if side else x <= domain.origin
    return np.asarray(beyond & ~domain.wraps)


def _real_parts(field: Field, x: Floats, domain: Domain) -> Floats:
    """On a face, a function such as x log x may have no value, and is passed over."""
    if domain.basis.periodic:
        return field(x).real
    values = field.unchecked(x).real
    undefined = np.isnan(values) | (values == np.inf)
    passed = undefined & (_at_end(x, domain, 0) | _at_end(x, domain, 1)).any(axis=1)
    if (faulty := ~np.isfinite(values) & ~passed).any():
        field(x[faulty])  # refuses them
    return np.where(passed, np.inf, values)


def _unit(vectors: Floats) -> Floats:
    sizes = np.abs(vectors).max(axis=1, keepdims=True)
    return np.asarray(vectors / np.where(sizes > 0, sizes, 1.0))


def _line_search(
    field: Field, x: Floats, values: Floats, move: Floats, domain: Domain
) -> tuple[Floats, Floats]:
    trials = domain.folded(x + _STEPS[:, None, None] * move)
    found = _real_parts(field, trials.reshape(-1, x.shape[1]), domain).reshape(len(_STEPS), len(x))
    trials, found = np.concatenate([x[None], trials]), np.concatenate([values[None], found])
    best, starts = found.argmin(axis=0), np.arange(len(x))
    return trials[best, starts], found[best, starts]
