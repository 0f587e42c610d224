"""An equation whose functions are all Fourier series."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cfc.arrays import EPSILON, Complexes, Flags, Floats, norm
from cfc.fourier.spectra.spectrum import Spectrum, largest, squared_lengths, stacked, total
from cfc.fourier.spectra.stencil import Stencil
from cfc.problem.domain import Domain
from cfc.problem.substitutions import gathered
from cfc.problem.terms import Term, Terms

_OVERLAP = 3.0
"""A coefficient's error and the solution's gradient can both be largest in the same place."""
MATRIX_TERMS = 2000
"""The most terms of an operator that enter a matrix which is factorised."""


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
    """The size of a wave of the lowest frequency that would cause as much error."""


@dataclass(frozen=True, eq=False)
class SeriesEquation(Terms[Spectrum]):
    """L u = f.

    The damping of the wave nu is sum_j metric[j] nu_j^2: the least that the diffusion gives.
    """

    least_diffusion: Floats
    forcing: Spectrum
    mean_is_zero: bool = False
    """Whether the solution has mean zero even with a reaction."""

    @classmethod
    def of_operator(
        cls, period: Floats, terms: list[Term[Spectrum]], least_diffusion: Floats
    ) -> "SeriesEquation":
        """Return an equation with no forcing."""
        zero = Spectrum.constant(len(period), 0.0)
        return cls(Domain.torus(period), terms, least_diffusion, zero)

    @property
    def has_mean(self) -> bool:
        """Whether the mean of the solution is an unknown."""
        return self.reaction is not None and not self.mean_is_zero

    @cached_property
    def active(self) -> Flags:
        """For each axis, whether a coefficient depends on it, or does more than diffuse it."""
        active = np.zeros(self.dim, bool)
        for coefficient, test, trial in self.terms:
            active[coefficient.axes] = True
            active[list(trial)] |= test != trial
        return active

    def normalised(self) -> tuple["SeriesEquation", float]:
        """Divide the forcing by a unit, so that no square of a residual or solution overflows."""
        unit = self.forcing.norm / float(np.sqrt(self.metric.min())) or 1.0
        return replace(self, forcing=self.forcing.scaled(1 / unit)), unit

    def divergence(self, vector: Mapping[int, Spectrum]) -> Spectrum:
        """Return the divergence of a field that is given by axis."""
        slopes = [
            part.as_exact().derivative(j).scaled(1 / self.widths[j]) for j, part in vector.items()
        ]
        return total(slopes or [Spectrum.constant(self.dim, 0.0)])

    def by_parts(self, terms: Sequence[Term[Spectrum]]) -> "SeriesEquation":
        """Return the operator of this diffusion and some terms' lower orders, with none on v.

        The integral of b u dv/dx is that of -(b du/dx + u db/dx) v. Where the same b stands in an
        advection, the two cancel, and so do their errors.
        """
        advection = [term for term in terms if term.trial and not term.test]
        reaction = [c for c, test, trial in terms if not test and not trial]
        for b, test, trial in terms:
            if test and not trial:
                reaction.append(self.divergence({test[0]: b}).scaled(-1.0))
                kept = [own for own in advection if own.coefficient is not b or own.trial != test]
                cancels = len(kept) < len(advection)
                advection = kept if cancels else [*kept, Term(b.scaled(-1.0), trial=test)]
        by_axis = {trial[0]: b for b, _, trial in gathered(advection, total)}
        return self.with_lower_terms(by_axis, total(reaction))

    @property
    def real(self) -> bool:
        """Whether the solution is real."""
        return all(part.real for part in [*self.coefficients, self.forcing])

    @cached_property
    def wavenumbers(self) -> Floats:
        """2 pi / period."""
        return np.asarray(2 * np.pi / self.widths)

    @cached_property
    def metric(self) -> Floats:
        """See the class."""
        return np.asarray(self.least_diffusion * self.wavenumbers**2)

    @cached_property
    def mean_diffusion(self) -> Complexes:
        """The mean of a_j for each axis."""
        return np.array([a.mean for a in self.diagonal])[self.term_of_axis]

    @cached_property
    def contrast(self) -> float:
        """The mean diffusion over the least, on the axis where that is smallest."""
        return float(np.maximum(np.abs(self.mean_diffusion) / self.least_diffusion, 1).min())

    @cached_property
    def diffusion_spread(self) -> float:
        """The variation of a_j over its mean, on the axis where that is largest."""
        return max(a.variation / abs(a.mean) for a in self.diagonal)

    @cached_property
    def diffusion_slope(self) -> float:
        """The L2 norm of the gradient of the first diffusion."""
        a = self.diagonal[0]
        return norm(a.coefficients * np.sqrt(squared_lengths(a.indices, self.wavenumbers**2)))

    @cached_property
    def c(self) -> Spectrum:
        """The reaction, or zero."""
        return Spectrum.constant(self.dim, 0.0) if self.reaction is None else self.reaction

    def by_axis(self, measure: Callable[[Spectrum], complex]) -> Complexes:
        """Return a measure of the advection along each axis, which is 0 where there is none."""
        result = np.zeros(self.dim, np.complex128)
        result[list(self.advection)] = [measure(b) for b in self.advection.values()]
        return result

    def _scales(self, lowest: float) -> Floats:
        """Return, for each term, the size at which it would rival the least energy."""

        def root(axes: tuple[int, ...]) -> float:
            return math.sqrt(self.least_diffusion[axes[0]] if axes else lowest)

        return np.array([root(term.test) * root(term.trial) for term in self.terms])

    def defect(self, u: Norms, *, weak: bool = True) -> Defect:
        """Estimate what the errors of the operator's series do to a function of these norms.

        With `weak`, their H^-1 norms count where that gives less. A factor of frequency K can lower
        a frequency by K, so those meet one more derivative of the function.
        """
        lowest = float(np.sqrt(self.metric.min()))
        of_diffusion, speeds = self._relative_errors
        flux = of_diffusion * u.energy

        def effect(l2: float, h_minus_1: float, size: float, slope: float) -> float:
            return min(l2 * size, h_minus_1 * (size + slope / lowest)) if weak else l2 * size

        source = effect(*speeds, u.energy, u.curvature)
        source += effect(self.c.error.l2, self.c.error.h_minus_1, u.value, u.energy)
        return Defect(_OVERLAP * flux, _OVERLAP * source)

    @cached_property
    def _relative_errors(self) -> tuple[float, tuple[float, float]]:
        """The error of the diffusion in L2, and those of the advection in L2 and in H^-1."""
        relative = np.array([a.error.l2 for a in self.coefficients]) / self._scales(1.0)
        on, off = relative[: len(self.diagonal)], relative[len(self.diagonal) : len(self.diffusion)]
        speeds = self._speed(lambda b: b.error.l2), self._speed(lambda b: b.error.h_minus_1)
        return float(on.max()) + 2 * norm(off), speeds

    def rounding(self, u: Norms) -> float:
        """Return the residual from rounding the terms that can cancel against the diffusion."""
        return EPSILON * (self._speed(lambda b: b.variation) * u.energy + self.c.norm * u.value)

    def _speed(self, measure: Callable[[Spectrum], float]) -> float:
        """Return the 2-norm over the axes of a measure of b_j, over the root of the least a_j."""
        return norm(self.by_axis(measure) / np.sqrt(self.least_diffusion))

    @cached_property
    def stencil(self) -> Stencil:
        """L = -a_j d^2/dx_j^2 + (b_j - da_j/dx_j) d/dx_j + c, with the zero index first."""
        parts = [Spectrum.constant(self.dim, 1.0), *self.coefficients]
        keys, first = np.unique(np.concatenate([part.keys for part in parts]), return_index=True)
        indices = stacked([part.indices for part in parts])[first]

        def table(entries: list[tuple[Spectrum, int, complex]]) -> sparse.csr_array:
            """Put each series, times a factor, in the column of an axis."""
            none = [np.zeros(0, int)]
            rows = none + [np.searchsorted(keys, part.keys) for part, _, _ in entries]
            columns = none + [np.full(len(part), axis) for part, axis, _ in entries]
            values = none + [factor * part.coefficients for part, _, factor in entries]
            places = np.concatenate(rows), np.concatenate(columns)
            return sparse.csr_array((np.concatenate(values), places), indices.shape, np.complex128)

        k = self.wavenumbers
        row = int(np.bincount(self.term_of_axis).argmax())
        common, weights = self.diagonal[row].at(keys), k**2 * (self.term_of_axis == row)
        others = np.flatnonzero(self.term_of_axis != row).tolist()
        quadratic = table([(self.diffusion_along(j), j, k[j] ** 2) for j in others])
        # -da/dx_j d/dx_j takes nu to nu + mu with the factor a_mu k_j^2 mu_j nu_j.
        slopes = sparse.diags_array(common) @ indices @ sparse.diags_array(weights)
        linear = slopes + quadratic.multiply(indices)
        linear = linear + table([(b, j, 1j * k[j]) for j, b in self.advection.items()])
        # The entry a_ij gives a_mu k_i k_j (2 nu_i nu_j + mu_i nu_j + mu_j nu_i).
        products = []
        for a, (i, j), _ in self.off_diagonal:
            products.append(2 * k[i] * k[j] * a.at(keys))
            swap = sparse.csr_array(([0.5, 0.5], ([i, j], [j, i])), (self.dim, self.dim))
            linear = linear + sparse.diags_array(products[-1]) @ indices @ swap
        columns = [sparse.csr_array(column[:, None]) for column in products]
        linear = sparse.hstack([linear, *columns], "csr")
        plain, pairs = self.c.at(keys), tuple(term.test for term in self.off_diagonal)
        return Stencil(indices, keys, plain, common, quadratic, linear, weights, pairs)

    def term_sizes(self, shift: float) -> Floats:
        """Return each term's strength as a part of the least diffusion, plus `shift`, in energy."""
        keys, scales = self.stencil.keys, self._scales(float(self.metric.min()) + shift)
        squares = np.zeros(len(keys))
        for part, scale in zip(self.coefficients, scales, strict=True):
            squares[np.searchsorted(keys, part.keys)] += np.abs(part.coefficients / scale) ** 2
        return np.sqrt(squares)

    @cached_property
    def matrix_stencil(self) -> Stencil:
        """The operator as it enters a matrix of the lowest waves."""
        return self.leading_terms(MATRIX_TERMS)

    def leading_terms(self, count: int) -> Stencil:
        """Return the operator of the zero index and at most so many of the strongest terms."""
        kept = largest(self.term_sizes(0.0), 0.0, count)
        kept[0] = True
        return self.stencil.terms(np.flatnonzero(kept))
