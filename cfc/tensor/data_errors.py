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
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Values, norm
from cfc.axes.normal import NORMAL
from cfc.bases.base import Basis, Role
from cfc.bases.hermite import WIDTH
from cfc.errors import InputError
from cfc.expansions.train import Train
from cfc.problem.domain import Domain
from cfc.sampling import FIXED, Use
from cfc.trains.functions import Approximation, ProductNodes
from cfc.trains.integrands import Integrand

_COORDINATES, _POINTS = 2**14, (32, 4096)
_EXPLAINED = 5
"""Even at a jump, the interpolant misses less than this many times its highest quarter."""
_DEVIATIONS = 9.0
_MARGIN = 10
"""A function's effect on the solution is known only to within this factor."""
_MOST_PEAKS, _OFFSETS = 8, 2.0 ** -np.arange(40)
"""The widths of so many peaks are measured, at these parts of the gap between nodes."""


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
        return DataError(self.name, change(self.at_nodes), aliasing, limited=self.limited)


class Aliasing(NamedTuple):
    """What the nodes miss of a function along each axis, in its own units."""

    errors: dict[int, float]
    norm: float
    """The L2 norm, with what the nodes miss."""
    means: dict[int, float]
    """The mean size along each axis, which at a peak is far below the norm."""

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
    interpolant = Train(
        cores, domain.basis.restricted(nodes.axes[first : first + len(cores)].tolist())
    )
    spectra = {k: own for k, own in enumerate(tt.spectra(cores), first) if len(own) > 1}
    # A train's own error, and noise in the values, have coefficients of every degree.
    noise, size = max(error, function.precision, tt.EXACT), interpolant.norm
    # Nothing is integrated along a parameter, where the solution's own tail shows the error.
    beyond = {k: _beyond(own) for k, own in spectra.items() if bases[k].role != Role.PARAMETER}
    errors = {k: size * own if own > noise else 0.0 for k, own in beyond.items()}
    means = {
        k: size * float(own @ nodes.ones[k]) for k, own in enumerate(tt.spectra(values), first)
    }
    highest = {k: norm(own[3 * len(own) // 4 :]) for k, own in spectra.items()}
    explained = norm(np.array([noise, *highest.values()]))
    allowed = _EXPLAINED * explained + len(nodes.ones[first]) * len(cores) * tt.EXACT
    own = [k for k in spectra if nodes.axes[k] in function.axes] or [first]
    # Space is tried apart from time or parameters, since each has its own remedy.
    in_space = [k for k in own if nodes.axes[k] < domain.space_dim]
    for group in filter(None, [in_space, own[len(in_space) :]]):
        between = _Between(function, interpolant, first, nodes, domain, own, group)
        misfit, missed, seen = between.compared(allowed)
        size = max(size, seen, missed)
        errors = larger(errors, dict.fromkeys(group, missed / math.sqrt(len(group))))
        means = larger(means, dict.fromkeys(group, missed))
        if misfit > _EXPLAINED * noise * size:
            shares = {k: highest[k] / explained for k in group if k in beyond}
            # The coefficients of two jumps can cancel near the last, but leave their misfit.
            spread = {k: misfit * own / math.sqrt(len(spectra[k])) for k, own in shares.items()}
            errors = larger(errors, spread)
    return Aliasing(errors, size, means)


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
    domain: Domain
    own: list[int]
    group: list[int]

    def compared(self, allowed: float) -> tuple[float, float, float]:
        """Return the misfit, what is missed beyond a relative one, and the function's norm."""
        x, weights = self._random()
        values = self.function.values(x)
        misfit = norm(weights * (values - self._interpolated(x)))
        seen = max(self.interpolant.norm, norm(weights * values))
        explained = min(allowed * seen, _MARGIN * self.interpolant.norm)
        peaks = self._placed(self.function.peaks.reshape(-1, self.domain.dim))
        try:
            at_peaks = self._at_peaks(peaks, explained) if len(peaks) else 0.0
        except InputError:  # a singularity at a peak, which random points are allowed to miss
            at_peaks = 0.0
        return misfit, max(misfit * (misfit > explained), at_peaks), seen

    def _random(self) -> tuple[Floats, Floats]:
        """Return points and their weights. Half of them look in the tails of any normal law."""
        domain = self.domain
        x = domain.points(_random_points(domain.dim))
        weights = np.full(len(x), len(x) ** -0.5)
        normal = [j for j in self.function.axes.tolist() if domain.basis[j] == NORMAL]
        for n, axis in enumerate(normal):
            rows = np.arange(len(x) // 2 + n, len(x), len(normal))
            z = np.linspace(-_DEVIATIONS, _DEVIATIONS, len(rows))
            x[rows, axis] = domain.origin[axis] + domain.widths[axis] * (0.5 + z / WIDTH)
            weights[rows] *= np.sqrt(2 * _DEVIATIONS * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi))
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

    def _at_peaks(self, peaks: Floats, explained: float) -> float:
        """Return the size of the peaks that the nodes miss. Each is within one of their cells."""
        coordinates, axes = self.nodes.coordinates, self.nodes.axes
        heights = self._misfits(peaks)
        cell = math.prod(1 / len(coordinates[k]) for k in self.own)
        if norm(heights) * math.sqrt(cell) <= explained:
            return 0.0
        order = np.argsort(-heights)
        cells = [np.searchsorted(coordinates[k], peaks[order, axes[k]]) for k in self.group]
        order = order[np.sort(np.unique(cells, axis=1, return_index=True)[1])]
        measured = [self._size(peaks[n], heights[n]) for n in order[:_MOST_PEAKS] if heights[n]]
        return float(sum(measured) * heights[order].sum() / heights[order[:_MOST_PEAKS]].sum())

    def _size(self, peak: Floats, height: float) -> float:
        """Return the L2 norm of the misfit at a peak, but its integral along one axis.

        That is the time or, in a steady problem, an axis along which diffusion spreads it.
        """
        domain, widths = self.domain, {}
        for k in self.own:
            axis, cell = int(self.nodes.axes[k]), 1 / len(self.nodes.coordinates[k])
            x = np.tile(peak, (2 * len(_OFFSETS), 1))
            x[:, axis] += domain.widths[axis] * cell * np.append(_OFFSETS, -_OFFSETS)
            shares = self._misfits(domain.folded(x)) / height
            widths[axis] = min(float(shares @ np.tile(_OFFSETS, 2)), 1.0) * cell
        spreading = Role.TIME if domain.in_time else Role.SPACE
        least = min((w for axis, w in widths.items() if domain.role(axis) == spreading), default=1)
        return height * math.sqrt(math.prod(widths.values()) * least)
