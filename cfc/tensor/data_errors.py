"""How well the values at the nodes stand for a function.

A quadrature mistakes high coefficients for low ones, and the last that the nodes show tell how
large those are. But nodes can also miss a peak or a frequency altogether. So their interpolant is
compared with the function between them, and a misfit that the last coefficients do not explain
counts too. `sampling` weighs these errors by their effect on the solution.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.arrays import Flags, Floats, Values, norm
from cfc.bases.base import Basis, Role
from cfc.bases.legendre import Legendre
from cfc.errors import InputError
from cfc.expansions.train import Train
from cfc.problem.domain import Domain
from cfc.sampling import FIXED, Use
from cfc.tensor.piece_errors import PieceError, Places, places_of_data
from cfc.trains.functions import Approximation, ProductNodes
from cfc.trains.integrands import Integrand

_COORDINATES, _POINTS = 2**14, (32, 4096)
_EXPLAINED = 5
"""Even at a jump, the interpolant misses less than this many times its highest quarter."""
_MARGIN = 10
"""A function's effect on the solution is known only to within this factor."""
_MOST_PEAKS, _OFFSETS = 8, 2.0 ** -np.arange(40)
"""The widths of so many peaks are measured, at these parts of the gap between nodes."""
_NARROW = 0.1
"""A peak that fills less than this part of that gap is cut at, rather than waited for."""


class DataError(NamedTuple):
    """The relative errors that one function brings."""

    name: str
    at_nodes: float
    """The error of the function's train, at the nodes."""
    aliasing: dict[int, float]
    """Along each axis, the size of the coefficients that the quadrature mistakes for low ones."""
    reach: float = math.inf
    """For the forcing or data, about the largest norm of the solution that it can cause."""
    limited: bool = False
    """Whether the train has missed the accuracy that was asked."""
    rate: float = math.inf
    """For a coefficient of lower order, about the size of its term in the operator."""
    places: Mapping[int, Places] = MappingProxyType({})
    """Where along some axes the aliasing lies."""
    advice: str = ""
    """Why it is `limited`, if that is not for its rank."""

    def beside(self, size: float, gain: float) -> "DataError":
        """Return the errors relative to a solution, given its norm and that of the inverse."""
        share = 1.0
        if self.rate < math.inf and gain < math.inf:
            share = min(_MARGIN * self.rate * gain, 1.0)
        elif self.reach < math.inf and size:
            share = max(min(_MARGIN * self.reach / size, 1.0), self.reach / size)
        return self.mapped(lambda error: share * error)

    def mapped(self, change: Callable[[float], float]) -> "DataError":
        """Return the errors in other units, to which no reach or rate applies."""
        aliasing = {k: change(error) for k, error in self.aliasing.items()}
        at_nodes = change(self.at_nodes)
        return self._replace(at_nodes=at_nodes, aliasing=aliasing, reach=math.inf, rate=math.inf)


class Aliasing(NamedTuple):
    """What the nodes miss of a function along each axis, in its own units."""

    errors: dict[int, float]
    norm: float
    """The L2 norm, with what the nodes miss."""
    means: dict[int, float]
    """The mean size along each axis, which at a peak is far below the norm."""
    places: dict[int, Places]

    def over(self, scales: Mapping[int, float] | float) -> dict[int, float]:
        """Return the errors relative to one size, or to one for each axis."""
        each = scales if isinstance(scales, Mapping) else dict.fromkeys(self.errors, scales)
        return {k: error and error / each[k] for k, error in self.errors.items()}


def aliasing_of(
    function: Integrand,
    train: Approximation,
    nodes: ProductNodes,
    bases: Sequence[Basis],
    domain: Domain,
) -> Aliasing:
    """Measure what a train at some nodes misses of its function."""
    (first, values), error, _ = train
    cores = [
        bases[k].transform @ core if core.shape[1] > 1 else core
        for k, core in enumerate(values, first)
    ]
    finer = {
        k - first: bases[k].interpolating for k, c in enumerate(cores, first) if c.shape[1] > 1
    }
    kinds = domain.basis.restricted(nodes.axes[first : first + len(cores)].tolist())
    interpolant, rows = Train(cores, kinds.with_bases(finer)), list(tt.unfoldings(cores))
    pieces = {first + k: basis.by_piece(rows[k]) for k, basis in finer.items()}
    spectra = {k: [np.linalg.norm(each, axis=1) for each in own] for k, own in pieces.items()}
    # A train's own error, and noise in the values, have coefficients of every degree.
    noise, size = max(error, function.precision, tt.EXACT), interpolant.norm
    # Nothing is integrated along a parameter, where the solution's own tail shows the error.
    by_piece = {
        k: np.array(list(map(_beyond, own)))
        for k, own in spectra.items()
        if bases[k].role != Role.PARAMETER
    }
    beyond = {k: norm(own) for k, own in by_piece.items()}
    places = {k: places_of_data(bases[k], pieces[k], own) for k, own in by_piece.items()}
    errors = {k: size * own if own > noise else 0.0 for k, own in beyond.items()}
    means = {
        k: size * float(own @ nodes.ones[k]) for k, own in enumerate(tt.spectra(values), first)
    }
    highest = {
        k: math.hypot(*(norm(s[3 * len(s) // 4 :]) for s in own)) for k, own in spectra.items()
    }
    explained = norm(np.array([noise, *highest.values()]))
    allowed = _EXPLAINED * explained + len(nodes.ones[first]) * len(cores) * tt.EXACT
    own = [k for k in spectra if nodes.axes[k] in function.axes] or [first]
    # Space is tried apart from time or parameters, since each has its own remedy.
    in_space = [k for k in own if nodes.axes[k] < domain.space_dim]
    for group in filter(None, [in_space, own[len(in_space) :]]):
        between = _Between(function, interpolant, first, nodes, bases, domain, own, group)
        misfit, missed, seen, at_peaks = between.compared(allowed)
        places |= {k: at_peaks.get(k) for k in group if missed > errors.get(k, 0.0)}
        size = max(size, seen, missed)
        errors = larger(errors, dict.fromkeys(group, missed / math.sqrt(len(group))))
        means = larger(means, dict.fromkeys(group, missed))
        if misfit > _EXPLAINED * noise * size:
            shares = {k: highest[k] / explained for k in group if k in beyond}
            # The coefficients of two jumps can cancel near the last, but leave their misfit.
            spread = {k: misfit * own / math.sqrt(len(nodes.ones[k])) for k, own in shares.items()}
            errors = larger(errors, spread)
    return Aliasing(errors, size, means, places)


def larger(one: Mapping[int, float], other: Mapping[int, float]) -> dict[int, float]:
    """Return the larger of two figures, along each axis that has any."""
    return {k: max(one.get(k, 0.0), other.get(k, 0.0)) for k in {*one, *other}}


def _beyond(spectrum: Floats) -> float:
    """Extrapolate one coefficient beyond the last, by the fall over the last quarter."""
    width, ends = max(len(spectrum) // 8, 2), (len(spectrum), 3 * len(spectrum) // 4)
    last, before = (norm(spectrum[end - width : end]) for end in ends)
    return last / math.sqrt(width) * min(last / (before or 1.0), 1.0)


@lru_cache(maxsize=8)
def _random_points(dim: int) -> Floats:
    """Return a Latin hypercube, which has as many points in a thin layer as its width deserves."""
    x = FIXED.points(Use.SERIES, dim, range(int(np.clip(_COORDINATES // dim, *_POINTS))))
    return np.asarray((x.argsort(axis=0).argsort(axis=0) + x) / len(x))


@dataclass(frozen=True, eq=False)
class _Between:
    """A function beside its interpolant, off the nodes along the axes `group` of its `own`."""

    function: Integrand
    interpolant: Train
    first: int
    nodes: ProductNodes
    bases: Sequence[Basis]
    domain: Domain
    own: list[int]
    group: list[int]

    def compared(self, allowed: float) -> tuple[float, float, float, dict[int, Places]]:
        """Return the misfit, what is missed beyond a relative one, and the function's norm.

        Also return where it is missed, if that is at its peaks.
        """
        x, weights = self._random()
        values = self.function.values(x)
        misfit = norm(weights * (values - self._interpolated(x)))
        seen = max(self.interpolant.norm, norm(weights * values))
        explained = min(allowed * seen, _MARGIN * self.interpolant.norm)
        peaks = self._placed(self.function.peaks.reshape(-1, self.domain.dim))
        try:
            at_peaks, places = self._at_peaks(peaks, explained) if len(peaks) else (0.0, {})
        except InputError:  # a singularity at a peak, which random points are allowed to miss
            at_peaks, places = 0.0, {}
        return misfit, max(misfit * (misfit > explained), at_peaks), seen, places

    def _random(self) -> tuple[Floats, Floats]:
        """Return points and their weights. Half of them look in the tails of any law."""
        domain = self.domain
        x = domain.points(_random_points(domain.dim))
        weights = np.full(len(x), len(x) ** -0.5)
        laws = [j for j in self.function.axes.tolist() if domain.basis[j].across_tails(1)]
        for n, axis in enumerate(laws):
            rows = np.arange(len(x) // 2 + n, len(x), len(laws))
            tails = domain.basis[axis].across_tails(len(rows))
            assert tails is not None
            t, densities = tails
            x[rows, axis] = domain.origin[axis] + domain.widths[axis] * t
            weights[rows] *= np.sqrt(densities)
        return self._placed(x), weights

    def _placed(self, points: Floats) -> Floats:
        """Move points onto any face, and to the nearest node along the other group's axes."""
        x, others = points.copy(), {*self.own} - {*self.group}
        for k, (axis, along) in enumerate(
            zip(self.nodes.axes, self.nodes.coordinates, strict=True)
        ):
            if len(along) == 1 or k in others:
                x[:, axis] = along[np.searchsorted((along[1:] + along[:-1]) / 2, x[:, axis])]
        return x

    def _interpolated(self, x: Floats) -> Values:
        axes = self.nodes.axes[self.first : self.first + len(self.interpolant.cores)]
        return self.interpolant(self.domain.unit(x)[:, axes])

    def _misfits(self, x: Floats) -> Floats:
        return np.asarray(np.abs(self.function.values(x) - self._interpolated(x)))

    def _at_peaks(self, peaks: Floats, explained: float) -> tuple[float, dict[int, Places]]:
        """Return the size of the peaks that the nodes miss. Each is within one of their cells."""
        coordinates, axes = self.nodes.coordinates, self.nodes.axes
        heights = self._misfits(peaks)
        if norm(heights * np.sqrt(self._cells(peaks).prod(axis=1))) <= explained:
            return 0.0, {}
        order = np.argsort(-heights)
        cells = [np.searchsorted(coordinates[k], peaks[order, axes[k]]) for k in self.group]
        order = order[np.sort(np.unique(cells, axis=1, return_index=True)[1])]
        chosen = order[:_MOST_PEAKS][heights[order[:_MOST_PEAKS]] > 0]
        widths = np.array([self._widths(peaks[n], heights[n]) for n in chosen])
        sizes = heights[chosen] * np.sqrt(widths.prod(axis=1) * self._spread(widths))
        are_narrow = widths < _NARROW * self._cells(peaks[chosen])
        t = self.domain.unit(peaks[chosen])
        places = {
            k: _at_points(self.bases[k], t[:, axes[k]], sizes, narrow)
            for k, narrow in zip(self.own, are_narrow.T, strict=True)
        }
        return float(sizes.sum() * heights[order].sum() / heights[chosen].sum()), places

    def _cells(self, x: Floats) -> Floats:
        """Return the mean gap between the nodes of each point's piece, along the own axes."""
        t, columns = self.domain.unit(x), []
        for k in self.own:
            basis = self.bases[k]
            gaps = np.diff(basis.edges) / (basis.interpolating.counts + 1)
            columns.append(gaps[np.searchsorted(basis.edges[1:-1], t[:, self.nodes.axes[k]])])
        return np.column_stack(columns)

    def _widths(self, peak: Floats, height: float) -> list[float]:
        """Return those of the misfit at a peak, along the own axes of the unit cell."""
        widths = []
        for axis, cell in zip(self.nodes.axes[self.own], self._cells(peak[None])[0], strict=True):
            x = np.tile(peak, (2 * len(_OFFSETS), 1))
            x[:, axis] += self.domain.widths[axis] * cell * np.append(_OFFSETS, -_OFFSETS)
            shares = self._misfits(self.domain.folded(x)) / height
            widths.append(min(float(shares @ np.tile(_OFFSETS, 2)), 1.0) * cell)
        return widths

    def _spread(self, widths: Floats) -> Floats:
        """Return the least width along an axis on which a peak counts by its integral.

        That is the time or, in a steady problem, an axis along which diffusion spreads it.
        """
        spreading = Role.TIME if self.domain.in_time else Role.SPACE
        own = [self.bases[k].role == spreading for k in self.own]
        return np.asarray(widths[:, own].min(axis=1, initial=1.0))


def _at_points(basis: Basis, t: Floats, sizes: Floats, are_narrow: Flags) -> Places:
    """Give each piece its largest peak."""
    edges, places = basis.edges, [PieceError(0.0)] * len(basis.counts)
    can_cut = isinstance(basis, Legendre)
    for point, size, is_narrow in zip(t.tolist(), sizes.tolist(), are_narrow, strict=True):
        p = int(np.searchsorted(edges[1:-1], point))
        spot = (point - edges[p]) / (edges[p + 1] - edges[p])
        own = PieceError(size, power=0.25, spots=(spot,) if is_narrow and can_cut else ())
        places[p] = max(places[p], own)
    return places
