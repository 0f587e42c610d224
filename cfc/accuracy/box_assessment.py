"""The residual, the error bound and the error of a series on a box, inside it and on its faces.

The fresh points follow the densities of the basis and of the error, and are weighted by them. In
many variables uniform ones would miss both. Any other row seen can only raise a figure.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfc.accuracy.assessment import (
    ERROR_POINTS,
    ROUNDING,
    Assessment,
    Assessor,
    Mean,
    relative_bound,
)
from cfc.accuracy.boxes import BoxConstants
from cfc.accuracy.coercivity import Coercivity
from cfc.arrays import EPSILON, Floats, Integers, Values, ratio, rms, upper_rms
from cfc.collocation.scheme import Scheme, Sites
from cfc.collocation.system import System
from cfc.collocation.walls import INSIDE
from cfc.errors import InputError
from cfc.expansions.series import Series
from cfc.expansions.train import Train
from cfc.problem.fields import Formula
from cfc.problem.operator import SampledOperator
from cfc.problem.peaks import layers
from cfc.problem.vanishing import peaks_of
from cfc.sampling import FIXED, Use

_FACE_PAIRS = 512
_MOST_PEAKS = 4096


class _Rows(NamedTuple):
    """Equations that are weighted by their density alone."""

    sites: Sites
    left: SampledOperator
    right: Values


class Misfits(NamedTuple):
    """The sizes of weighted residuals, each with its face."""

    faces: Integers
    sizes: Floats

    def pooled(self, other: "Misfits") -> "Misfits":
        """Return both together."""
        return Misfits(np.append(self.faces, other.faces), np.append(self.sizes, other.sizes))


@dataclass(frozen=True)
class BoxAssessor(Assessor):
    """The fresh points of one run on a box."""

    scheme: Scheme = field(kw_only=True)
    constants: BoxConstants = field(kw_only=True)

    @classmethod
    def on(cls, scheme: Scheme, constants: BoxConstants) -> "BoxAssessor":
        """Return an assessor of the equation itself, in which no mean is an unknown."""
        equation, plain = scheme.equation, scheme.for_operator_as_given()
        coercivity = Coercivity(constants.eigenvalue, obstacle=constants.obstacle)
        return cls(equation, coercivity, FIXED, scheme=plain, constants=constants)

    def _rows(self, sites: Sites) -> _Rows:
        return _Rows(sites, self.scheme.left(sites, sites.weights), self.scheme.right(sites))

    def _drawn(self, use: Use, faces: Integers) -> Sites:
        uniform = self.streams.points(use, self.equation.dim, range(len(faces)))
        return self.scheme.for_checks(uniform, faces)

    @cached_property
    def _fresh(self) -> list[_Rows]:
        """The rows at fresh points inside, and then any at fresh points of the faces."""
        if (data := self.equation.data) is None:
            sites = [self._drawn(Use.RESIDUAL, np.full(self.points, INSIDE))]
        else:
            held = data.split(self.streams)[1]
            sites = [Sites.inside(data.points[held], data.values[held])]
        if len(faces := self.scheme.walls.checked):
            pairs = max(_FACE_PAIRS // len(faces), 1)
            sites.append(self._drawn(Use.FACES, np.tile(faces, 2 * pairs)))
        return list(map(self._rows, sites))

    @cached_property
    def _others(self) -> list[_Rows]:
        """The checks' points or the measurements to fit, and the peaks and layers of formulas."""
        equation, walls = self.equation, self.scheme.walls
        points, values = equation.inspected
        if (data := equation.data) is None:
            formulas = (a for a, _, _ in equation.operator.diffusion if isinstance(a, Formula))
            peaks = [f.peaks().reshape(-1, equation.dim) for f in equation.fields]
            peaks += [layers(a.tree, equation.domain) for a in formulas]
        else:
            rows = data.split(self.streams)[0]
            points, values, peaks = data.points[rows], data.values[rows], []
        others = [self._rows(Sites.inside(points, values))]
        faces = [np.full(len(x), INSIDE) for x in peaks]
        for g, own in walls.grouped(walls.checked, "data"):
            x = peaks_of(g, equation)[: _MOST_PEAKS // len(walls.checked) + 1]
            peaks.append(np.tile(x, (len(own), 1)))
            faces.append(np.repeat(walls.checked[own], len(x)))
        if not sum(map(len, peaks)):
            return others
        unit = equation.domain.unit(np.vstack(peaks))
        sites = self.scheme.placed(unit, np.concatenate(faces), adapted=False)
        weights = 1 / np.maximum(self.scheme.operator.domain.basis.envelope(sites.points)[0], 1.0)
        try:
            return [*others, self._rows(replace(sites, weights=weights))]
        except InputError:  # a singularity, which random points have been allowed to miss
            return others

    def misfits(self, series: Series, removed: complex) -> list[Misfits]:
        """Return the misfits at all the fresh points, and then at each set of other points."""
        found = []
        for place, (sites, left, right) in enumerate([*self._fresh, *self._others]):
            target = sites.weights * (right - removed * (sites.faces == INSIDE))
            sizes = np.abs(target - self._values(series, str(place), left))
            found.append(Misfits(sites.faces, sizes))
        fresh = found[0] if len(self._fresh) == 1 else found[0].pooled(found[1])
        return [fresh, *found[len(self._fresh) :]]

    def as_residual(self, misfits: Misfits) -> float:
        """Return the size of some misfits, with the weights of a fit."""
        faces, sizes = misfits
        inside, walls = faces == INSIDE, self.scheme.walls
        on_faces = rms((walls.gains[faces] * sizes)[~inside]) * np.sqrt(len(walls.checked))
        return float(np.hypot(rms(sizes[inside]), on_faces))

    def _errors(self, misfits: Misfits, *, upper: bool = False) -> Floats:
        """Return the errors that the misfits inside, of the fluxes and of the values can cause.

        With `upper` these are upper confidence limits, and the values count by their largest.
        """
        (faces, sizes), walls = misfits, self.scheme.walls
        eigenvalue, of_values, of_fluxes, _ = self.constants
        inside, size = faces == INSIDE, upper_rms if upper else rms
        own, on_faces = faces[~inside], sizes[~inside]
        root_count = np.sqrt(len(walls.checked))  # the faces add up in squares
        values, shares = of_values[own] * on_faces, walls.exit_shares(walls.diffusion)[own]
        by_values = values.max(initial=0.0) if upper else root_count * rms(np.sqrt(shares) * values)
        by_fluxes = root_count * size(of_fluxes[own] * on_faces)
        return np.array([size(sizes[inside]) / eigenvalue, by_fluxes / eigenvalue, by_values])

    def assess(self, series: Series, fitted: System, removed: Mean) -> Assessment:
        fresh, *others = self.misfits(series, removed.value)
        assert fitted.sites is not None
        shift = (fitted.removed - removed.value) * (fitted.sites.faces == INSIDE)
        rows = (fitted.forcing - series(fitted.operator)) / self.scheme.weights(fitted.sites)
        others.append(Misfits(fitted.sites.faces, np.abs(rows + shift) * fitted.sites.weights))
        samples = [fresh, *map(fresh.pooled, others)]
        data = self.misfits(series.scaled(0.0).compacted(), removed.value)[0]  # those of u = 0
        unseen = self._beyond_measurements(series, removed.value)
        residual = ratio(max(*map(self.as_residual, samples), unseen), self.as_residual(data))
        if not self.constants.eigenvalue:
            return Assessment(residual, None, self.note(None), np.inf, self.error(series))

        inexact = ROUNDING + sum(f.derivative_error for f in self.equation.fields)
        floor = (inexact + self.equation.precision - EPSILON) * self._errors(data).sum()
        by_basis = ROUNDING * self.scheme.walls.rounding_scale * series.norm
        floor += (removed.doubt + unseen + by_basis) / self.constants.eigenvalue
        likely = np.max([self._errors(sample) for sample in samples], axis=0)
        upper = np.maximum(self._errors(fresh, upper=True), likely)
        upper[-1] = max(self._errors(sample, upper=True)[-1] for sample in samples)
        bound: float | None = relative_bound(float(upper.sum() + floor), series.norm)
        if self.coercivity.obstacle or self.obstacle_at_points:
            bound, likely = None, upper  # a tolerance is then held to the estimate
        estimate = ratio(math.hypot(*likely) + float(floor), series.norm)
        estimate = estimate if bound is None else min(estimate, bound)
        return Assessment(residual, bound, self.note(bound), estimate, self.error(series))

    def _beyond_measurements(self, series: Series, removed: complex) -> float:
        """Return by how much ||L u|| exceeds the measured ||f||, as if u is large between them."""
        if (data := self.equation.data) is None:
            return 0.0
        sites = self._truth_sites
        image = self._values(series, "image", self.scheme.left(sites, sites.weights))
        least = 2 * rms(image) - upper_rms(image)
        return max(least - upper_rms(data.values - removed), 0.0)

    @cached_property
    def _truth_sites(self) -> Sites:
        return self._drawn(Use.ERROR, np.full(ERROR_POINTS, INSIDE))

    @cached_property
    def _truth(self) -> tuple[Floats, Values]:
        return self._truth_sites.points, self._exact_at(self._truth_sites.points)

    def error(self, series: Series | Train) -> float | None:
        if self.equation.exact is None:
            return None
        (points, exact), weights = self._truth, self._truth_sites.weights
        difference = exact - self._values(series, "truth", points)
        if self.equation.floating:
            exact, difference = (v - np.average(v, weights=weights**2) for v in (exact, difference))
        return ratio(rms(weights * difference), rms(weights * exact))

    @cached_property
    def obstacle_at_points(self) -> str:
        if (data := self.equation.data) is None:
            return ""
        if len(data.design.gridded_axes):
            return f"the measured points take few values of x{data.design.gridded_axes[0] + 1}"
        return self._of_measurements(len(self._fresh[0].sites))
