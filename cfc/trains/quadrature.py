"""The mean of a train times a weight, with its error.

A weight of low rank is projected on the train's functions. Any other, such as a curved region, is
integrated at scrambled Sobol points, with a standard error. Those also check a projection, unless
the formula is made of functions of one variable, in which nothing can hide between the nodes.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.arrays import BLOCK_ENTRIES, Floats, Values, blocks, rms
from cfc.expansions.train import Train
from cfc.problem.domain import Domain
from cfc.problem.landmarks import breaks_across_axes
from cfc.sampling import FIXED, Streams, Use
from cfc.trains.functions import is_separated, middle_rank
from cfc.trains.integrands import Integrand
from cfc.trains.projection import Projector

_ACCURACY, _RANK = 1e-12, 64
_SCRAMBLINGS, _FEWEST, _MOST = 16, 2**10, 2**17
"""So many independent sets of points, and the limits on the points of each."""
_WORK, _WORK_A_FUNCTION = 2e10, 100
"""The operations that all points may take, and those of one basis function at one point."""
_STANDARD_ERRORS = 3.0
_SOUND = 1e-2
"""A projection's own error is a single difference, and is believed if it is this far below."""
_CELLS, _EVEN_SHARE = 256, 0.1
"""Points follow each marginal on so many cells, and this part of them is spread evenly."""


class WeightedMean(NamedTuple):
    """A mean, and the absolute error that the quadrature leaves in it."""

    value: complex
    error: float
    of_other: Callable[[Train], complex] | None = None
    """The same mean of another train, whose degrees are no higher."""
    is_empty: bool = False
    """Whether the weight was 0 at every point."""


def mean_of_product(u: Train, weight: Integrand, domain: Domain, goal: float) -> WeightedMean:
    """Return the mean. Random points stop at the relative error `goal`, or after bounded work."""
    axes = weight.axes.tolist() or [0]
    if weight.tree is not None and is_separated(weight.tree):
        return _by_projection(u, weight, domain, axes, _RANK)
    rank = _rank_on_panels(weight, domain)
    projected = _by_projection(u, weight, domain, axes, rank) if rank else None
    for sampled in _by_points(u.averaged(axes), weight, domain, axes):
        is_confirmed = projected and abs(projected.value - sampled.value) <= 2 * sampled.error
        if projected and is_confirmed and projected.error <= _SOUND * sampled.error:
            return projected
        if not sampled.is_empty and sampled.error <= goal * abs(sampled.value):
            break
    return sampled


def mean_at_points(function: Integrand, u: Train, domain: Domain, goal: float) -> WeightedMean:
    """Return the mean of a function of all axes, each value of which costs one of the train u."""
    one = replace(u, cores=[np.eye(1, core.shape[1])[:, :, None] for core in u.cores])
    for sampled in _by_points(one, function, domain, list(range(domain.dim)), 3 * u.size):
        if not sampled.is_empty and sampled.error <= goal * abs(sampled.value):
            break
    return sampled


def _rank_on_panels(weight: Integrand, domain: Domain) -> int:
    """Return a rank that should hold a weight, or 0 if it has none.

    At a jump or a kink that runs across the axes, the rank grows with the number of points.
    """
    if weight.tree is not None and breaks_across_axes(weight.tree):
        return 0
    if len(weight.axes) < 2 or weight.breaks:
        return _RANK
    few, many = (middle_rank(weight, domain, count, _ACCURACY) for count in (_RANK, 3 * _RANK))
    if many >= _RANK // 2 or many > 1.5 * few + 1:
        return 0
    # A formula's narrow peak, which these points miss, is found by the projection.
    return _RANK if weight.tree is not None else 2 * many


def _by_projection(
    u: Train, weight: Integrand, domain: Domain, axes: list[int], rank: int
) -> WeightedMean:
    # Further coefficients bring more panels, and tell a weight that is 0 from one that has no mean.
    bases = [u.bases[axis] for axis in axes]
    bases = [replace(own, size=own.size + 8) if own.is_whole else own for own in bases]
    w = Projector(weight, domain, np.array(axes), bases, rank).projected(_ACCURACY)
    assert w.check is not None

    def mean(cores: tt.Cores, other: Train) -> complex:
        own = other.averaged(axes).cores
        return tt.inner([a[:, : b.shape[1]] for a, b in zip(cores, own, strict=True)], own)

    value, size = mean(w.cores, u), tt.norm(w.cores)
    # Two rules may agree on this mean by chance, but not on all the coefficients.
    error = max(
        abs(value - mean(w.check, u)),
        w.error * size * u.norm / math.sqrt(sum(u.cores[axis].shape[1] for axis in axes)),
    )
    return WeightedMean(value, error, lambda other: mean(w.cores, other), not size)


def _by_points(
    u: Train, weight: Integrand, domain: Domain, axes: list[int], further_work: int = 0
) -> Iterator[WeightedMean]:
    """Yield the mean at ever more points. `u` is a function of the weight's axes."""
    work = sum(core.size + _WORK_A_FUNCTION * core.shape[1] for core in u.cores) + 20 * domain.dim
    work += further_work
    seeds = FIXED.generator(Use.REFERENCE).integers(2**63, size=_SCRAMBLINGS).tolist()
    laws = [_cumulative_law(u, k) for k in range(len(axes))]
    most = int(np.clip(_WORK / work / _SCRAMBLINGS, _FEWEST // 8, _MOST))
    sums, largest = np.zeros(_SCRAMBLINGS, complex), 0.0
    rows = range(min(_FEWEST, 2 ** int(math.log2(most))))
    peaks = domain.folded(weight.peaks.reshape(-1, domain.dim))
    at_peaks = np.abs(weight.values(peaks) * u(domain.unit(peaks)[:, axes])).max(initial=0.0)
    while True:
        for n, seed in enumerate(seeds):
            for part in blocks(len(rows), BLOCK_ENTRIES // domain.dim):
                drawn = Streams.from_rng(seed).points(Use.FIT, len(axes), rows[part], "sobol")
                terms = _terms(u, weight, domain, axes, laws, drawn)
                sums[n], largest = sums[n] + terms.sum(), np.abs(terms).max(initial=largest)
        means = sums / rows.stop
        # A small region, or a peak, might have been met by one point more.
        scatter = max(
            rms(means - means.mean()) / math.sqrt(_SCRAMBLINGS - 1),
            max(largest, at_peaks) / rows.stop / _SCRAMBLINGS,
        )
        yield WeightedMean(complex(means.mean()), _STANDARD_ERRORS * scatter, None, not largest)
        if 2 * rows.stop > most:
            return
        rows = range(rows.stop, 2 * rows.stop)


def _cumulative_law(u: Train, axis: int) -> Floats:
    """Return that of the points along an axis. They follow the marginal, if it has one sign."""
    marginal = u.averaged([axis])((np.arange(_CELLS)[:, None] + 0.5) / _CELLS)
    has_one_sign = abs(marginal.mean()) > (1 - _EVEN_SHARE) * np.abs(marginal).mean()
    sizes = np.abs(marginal) if has_one_sign else np.ones(_CELLS)
    sums = np.append(0.0, np.cumsum(sizes + _EVEN_SHARE * sizes.mean()))
    return np.asarray(sums / sums[-1])


def _terms(
    u: Train, weight: Integrand, domain: Domain, axes: list[int], laws: list[Floats], drawn: Floats
) -> Values:
    """Return the terms of the mean that are not 0, for points that are drawn evenly."""
    x, factors = np.tile(domain.probe(1), (len(drawn), 1)), np.ones(len(drawn))
    for axis, law, own in zip(axes, laws, drawn.T, strict=True):
        cells = np.searchsorted(law, own, "right") - 1
        shares = np.diff(law)[cells]
        t = (cells + (own - law[cells]) / shares) / _CELLS
        x[:, axis] = domain.points(np.zeros(domain.dim))[axis] + domain.widths[axis] * t
        factors = factors / (_CELLS * shares)
    values = weight.values(x)
    kept = values != 0
    return np.asarray((factors * values)[kept] * u(domain.unit(x[kept])[:, axes]))
