"""An equation whose functions are all Fourier series."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cfc.arrays import EPSILON, Complexes, Flags, Floats, Integers, Values, norm
from cfc.spectra.spectrum import Indices, Spectrum, largest, merged, stacked, total
from cfc.spectra.stencil import Stencil

_OVERLAP = 3.0
"""A coefficient's error and the solution's gradient can both be largest in the same place."""
_WEAK_TERMS = 0.1
"""Terms that together are this part of the variation do not shape the solution."""


class Norms(NamedTuple):
    """Of a function u: the 2-norms of its coefficients times 1, sqrt(damping) and damping."""

    value: float
    energy: float
    curvature: float


class Defect(NamedTuple):
    """What inexact coefficients leave out of L u: div(flux) + source, by their sizes."""

    flux: float
    """The L2 norm of the flux over the square root of the least diffusion."""
    source: float
    """The size of a wave of the lowest frequency that would do as much harm."""


@dataclass(frozen=True, eq=False)
class SeriesEquation:
    """-div(a grad u) + b . grad u + c u = f, laid out as `Operator` is.

    The damping of the wave nu is sum_j metric[j] nu_j^2: the least that the diffusion gives.
    """

    period: Floats
    diffusion: tuple[Spectrum, ...]
    diffusion_of_axis: Integers
    least_diffusion: Floats
    advection: Mapping[int, Spectrum]
    reaction: Spectrum | None
    forcing: Spectrum
    mixed: Mapping[tuple[int, int], Spectrum] = field(default_factory=dict)
    mean_is_zero: bool = False
    """Whether the solution has mean zero even with a reaction."""

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.period)

    @property
    def coefficients(self) -> list[Spectrum]:
        """Every series of the operator."""
        reaction = [] if self.reaction is None else [self.reaction]
        return [*self.diffusion, *self.mixed.values(), *self.advection.values(), *reaction]

    @property
    def has_mean(self) -> bool:
        """Whether the mean of the solution is an unknown."""
        return self.reaction is not None and not self.mean_is_zero

    @cached_property
    def active(self) -> Flags:
        """For each axis, whether a coefficient depends on it, or does more than diffuse it."""
        active = np.zeros(self.dim, bool)
        for part in self.coefficients:
            active[part.axes] = True
        active[[*self.advection, *itertools.chain(*self.mixed)]] = True
        return active

    def column(self, axis: int) -> dict[int, Spectrum]:
        """Return one column of the diffusion tensor, by axis."""
        beside = {sum(pair) - axis: a for pair, a in self.mixed.items() if axis in pair}
        return {axis: self.diffusion[self.diffusion_of_axis[axis]], **beside}

    def divergence(self, vector: Mapping[int, Spectrum]) -> Spectrum:
        """Return the divergence of a field that is given by axis."""
        slopes = [
            part.as_exact().derivative(j).scaled(1 / self.period[j]) for j, part in vector.items()
        ]
        return total(slopes or [Spectrum.constant(self.dim, 0.0)])

    @property
    def real(self) -> bool:
        """Whether the solution is real."""
        return all(part.real for part in [*self.coefficients, self.forcing])

    @cached_property
    def wavenumbers(self) -> Floats:
        """2 pi / period."""
        return np.asarray(2 * np.pi / self.period)

    @cached_property
    def metric(self) -> Floats:
        """See the class."""
        return np.asarray(self.least_diffusion * self.wavenumbers**2)

    @cached_property
    def mean_diffusion(self) -> Complexes:
        """The mean of a_j for each axis."""
        return np.array([a.mean for a in self.diffusion])[self.diffusion_of_axis]

    @cached_property
    def contrast(self) -> float:
        """The mean diffusion over the least, on the axis where that is smallest."""
        return float(np.maximum(np.abs(self.mean_diffusion) / self.least_diffusion, 1).min())

    @property
    def mean_reaction(self) -> complex:
        """The mean of c."""
        return 0j if self.reaction is None else self.reaction.mean

    def by_axis(self, measure: Callable[[Spectrum], complex]) -> Complexes:
        """Return a measure of the advection along each axis, which is 0 where there is none."""
        result = np.zeros(self.dim, np.complex128)
        result[list(self.advection)] = [measure(b) for b in self.advection.values()]
        return result

    def with_diffusion(self, change: Callable[[Spectrum], Spectrum]) -> "SeriesEquation":
        """Return the equation with each series of the diffusion changed."""
        mixed = {pair: change(a) for pair, a in self.mixed.items()}
        return replace(self, diffusion=tuple(map(change, self.diffusion)), mixed=mixed)

    def with_coefficients(self, change: Callable[[Spectrum], Spectrum]) -> "SeriesEquation":
        """Return the equation with each series of the operator changed."""
        return replace(
            self.with_diffusion(change),
            advection={axis: change(b) for axis, b in self.advection.items()},
            reaction=None if self.reaction is None else change(self.reaction),
        )

    @cached_property
    def _mixed_scales(self) -> Floats:
        """The least diffusion that goes with each entry beside the diagonal."""
        pairs = np.array(list(self.mixed), int).reshape(-1, 2)
        return np.asarray(np.sqrt(self.least_diffusion[pairs]).prod(axis=1))

    def defect(self, u: Norms, *, weak: bool = True) -> Defect:
        """Estimate what the errors of the operator's series do to a function of these norms.

        A factor of frequency K can lower a frequency by K, so H^-2 errors meet one derivative more.
        """
        lowest = float(np.sqrt(self.metric.min()))
        errors = np.array([a.error.l2 for a in self.diffusion])[self.diffusion_of_axis]
        beside = np.array([a.error.l2 for a in self.mixed.values()]) / self._mixed_scales
        flux = (float((errors / self.least_diffusion).max()) + 2 * norm(beside)) * u.energy

        def harm(errors: Values, weak_errors: Values, size: float, slope: float) -> float:
            strong = norm(errors) * size
            return min(strong, norm(weak_errors) * (size + slope / lowest)) if weak else strong

        scales = np.sqrt(self.least_diffusion)
        speeds = self.by_axis(lambda b: b.error.l2), self.by_axis(lambda b: b.error.h_minus_1)
        source = harm(speeds[0] / scales, speeds[1] / scales, u.energy, u.curvature)
        if (c := self.reaction) is not None:
            source += harm(np.array([c.error.l2]), np.array([c.error.h_minus_1]), u.value, u.energy)
        return Defect(_OVERLAP * flux, _OVERLAP * source)

    def rounding(self, u: Norms) -> float:
        """Return the residual from rounding the terms that can cancel against the diffusion."""
        speeds = np.abs(self.by_axis(lambda b: b.variation)) / np.sqrt(self.least_diffusion)
        reaction = 0.0 if self.reaction is None else self.reaction.norm
        return EPSILON * (norm(speeds) * u.energy + reaction * u.value)

    @cached_property
    def stencil(self) -> Stencil:
        """L = -a_j d^2/dx_j^2 + (b_j - da_j/dx_j) d/dx_j + c, with the zero index first."""
        parts = [Spectrum.constant(self.dim, 1.0), *self.coefficients]
        all_keys = np.concatenate([part.keys for part in parts])
        first, _ = merged(all_keys, np.zeros(len(all_keys)))
        indices, keys = stacked([part.indices for part in parts])[first], all_keys[first]

        def spread(part: Spectrum | None) -> Complexes:
            values = np.zeros(len(keys), np.complex128)
            if part is not None:
                values[np.searchsorted(keys, part.keys)] = part.coefficients
            return values

        def table(entries: list[tuple[Spectrum, int, complex]]) -> sparse.csr_array:
            """Put each series, times a factor, in the column of an axis."""
            none = [np.zeros(0, int)]
            rows = none + [np.searchsorted(keys, part.keys) for part, _, _ in entries]
            columns = none + [np.full(len(part), axis) for part, axis, _ in entries]
            values = none + [factor * part.coefficients for part, _, factor in entries]
            places = np.concatenate(rows), np.concatenate(columns)
            return sparse.csr_array((np.concatenate(values), places), indices.shape, np.complex128)

        k = self.wavenumbers
        row = int(np.bincount(self.diffusion_of_axis).argmax())
        common, weights = spread(self.diffusion[row]), k**2 * (self.diffusion_of_axis == row)
        others = np.flatnonzero(self.diffusion_of_axis != row).tolist()
        quadratic = table(
            [(self.diffusion[self.diffusion_of_axis[j]], j, k[j] ** 2) for j in others]
        )
        # -da/dx_j d/dx_j takes nu to nu + mu with the factor a_mu k_j^2 mu_j nu_j.
        slopes = sparse.diags_array(common) @ indices @ sparse.diags_array(weights)
        linear = slopes + quadratic.multiply(indices)
        linear = linear + table([(b, j, 1j * k[j]) for j, b in self.advection.items()])
        # The entry a_ij gives a_mu k_i k_j (2 nu_i nu_j + mu_i nu_j + mu_j nu_i).
        products = []
        for (i, j), a in self.mixed.items():
            products.append(2 * k[i] * k[j] * spread(a))
            swap = sparse.csr_array(([0.5, 0.5], ([i, j], [j, i])), (self.dim, self.dim))
            linear = linear + sparse.diags_array(products[-1]) @ indices @ swap
        columns = [sparse.csr_array(column[:, None]) for column in products]
        linear = sparse.hstack([linear, *columns], "csr")
        plain = spread(self.reaction)
        return Stencil(indices, keys, plain, common, quadratic, linear, weights, tuple(self.mixed))

    def term_sizes(self, shift: float) -> Floats:
        """Return each term's strength as a part of the least diffusion, plus `shift`, in energy."""
        keys, lowest = self.stencil.keys, float(self.metric.min()) + shift
        least = np.empty(len(self.diffusion))
        least[self.diffusion_of_axis] = self.least_diffusion
        scales = [
            *least,
            *self._mixed_scales,
            *np.sqrt(lowest * self.least_diffusion[list(self.advection)]),
            lowest,
        ]
        squares = np.zeros(len(keys))
        for part, scale in zip(self.coefficients, scales, strict=False):
            squares[np.searchsorted(keys, part.keys)] += np.abs(part.coefficients / scale) ** 2
        return np.sqrt(squares)

    @cached_property
    def strong_indices(self) -> Indices:
        """The indices of the terms that make up nearly all of the operator's variation."""
        sizes = self.term_sizes(0.0)
        sizes[0] = 0
        strong = largest(sizes, _WEAK_TERMS * norm(sizes), len(sizes)) & (sizes > 0)
        return self.stencil.indices[np.flatnonzero(strong)]

    def leading_terms(self, count: int) -> Stencil:
        """Return the operator of the zero index and at most so many of the strongest terms."""
        kept = largest(self.term_sizes(0.0), 0.0, count)
        kept[0] = True
        return self.stencil.terms(np.flatnonzero(kept))
