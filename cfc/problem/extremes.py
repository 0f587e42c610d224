"""The least value of a function on the cell, by sampling and then descent."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from cfc.arrays import Flags, Floats
from cfc.errors import InputError
from cfc.problem.domain import Domain
from cfc.problem.fields import Field, Formula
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
    return MinimumSearch(domain).least_real_part(field)


@dataclass(frozen=True, eq=False)
class MinimumSearch:
    """The points from which to minimise any number of fields on one domain."""

    domain: Domain

    @cached_property
    def _one(self) -> Floats:
        return self.domain.probe(1)

    @cached_property
    def _inner(self) -> Floats:
        return self._folded(self.domain.probe(_PROBES))

    @cached_property
    def _outer(self) -> Floats:
        if self.domain.basis.periodic:
            return np.empty((0, self.domain.dim))
        return self._folded(_boundary_points(self.domain))

    def _folded(self, x: Floats) -> Floats:
        return x if self.domain.basis.periodic or not len(x) else self.domain.folded(x)

    def least_real_part(self, field: Field) -> Minimum:
        """Minimise a field. A formula costs only as much as the variables that it has."""
        domain, likely = self.domain, field.likely_minima().reshape(-1, self.domain.dim)
        if field.constant:
            return _descended(field, np.vstack([self._one, likely]), domain)[0]
        parts = self._inner, self._folded(likely), self._outer
        if isinstance(field, Formula) and 0 < len(axes := field.tree.axes.tolist()) < domain.dim:
            with suppress(InputError):  # the search below names the point in all its coordinates
                x = np.vstack([part[:, axes] for part in parts])
                (value, own), start = _descended(field.restricted(), x, domain.restricted(axes))
                point = next(islice(chain(*parts), start, None)).copy()
                point[axes] = own
                return Minimum(value, point)
        return _descended(field, np.vstack(parts), domain)[0]


def _descended(field: Field, x: Floats, domain: Domain) -> tuple[Minimum, int]:
    """Descend from the lowest of some points. Also return the row that led to the minimum."""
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
    return Minimum(float(values[best]), x[best]), int(order[best])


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
