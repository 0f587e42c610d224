"""The operator L u = -div(a grad u) + b . grad u + c u, and its values at points."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cfc.arrays import Complexes, Floats, Integers, Values, rms
from cfc.formulas.tree import Jet
from cfc.index_sets.sparse import IndexSet
from cfc.problem.fields import Field, along
from cfc.sampling import FIXED, Use


@dataclass(frozen=True, eq=False)
class Operator:
    """The left-hand side. Axis j diffuses with `diffusion[diffusion_of_axis[j]]`."""

    period: Floats
    diffusion: tuple[Field, ...]
    diffusion_of_axis: Integers
    advection: Mapping[int, Field]
    reaction: Field | None
    mixed: Mapping[tuple[int, int], Field] = dataclasses.field(default_factory=dict)
    """The entries of a symmetric diffusion tensor above its diagonal."""

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.period)

    @property
    def fields(self) -> list[Field]:
        """Every coefficient."""
        reaction = [] if self.reaction is None else [self.reaction]
        return [*self.diffusion, *self.mixed.values(), *self.advection.values(), *reaction]

    @property
    def real(self) -> bool:
        """Whether every coefficient is real."""
        return not any(field.complex for field in self.fields)

    def probe(self, size: int) -> Floats:
        """Return fixed random points of the cell, for inspecting functions."""
        return self.period * FIXED.points(Use.INSPECTION, self.dim, range(size))

    @cached_property
    def shift(self) -> float:
        """The typical ratio of reaction to diffusion."""
        if self.reaction is None:
            return 0.0
        x = self.probe(256)
        return rms(self.reaction(x)) / max(rms(field(x)) for field in self.diffusion) or 1.0

    def scales(self, indices: IndexSet) -> Floats:
        """Return w = |2 pi nu / period|^2 + shift, so that L(F / w) is of the size of a."""
        squares = (2 * np.pi * indices.frequencies / self.period[indices.axes]) ** 2
        scales = squares.sum(axis=1) + self.shift
        return np.where(scales > 0, scales, 1.0)

    def divergence(self, x: Floats) -> Values:
        """Return div b."""
        slopes = (along(field.jet(x), axis) for axis, field in self.advection.items())
        return sum(slopes, np.zeros(len(x)))

    def at(self, points: Floats) -> "SampledOperator":
        """Evaluate the coefficients at points of the unit cell."""
        x = points * self.period
        diffusion, drifts = [], {axis: field(x) for axis, field in self.advection.items()}
        for row, field in enumerate(self.diffusion):
            jet = field.jet(x)
            diffusion.append(jet.value)
            for axis, slope in zip(jet.axes.tolist(), jet.first, strict=True):
                if self.diffusion_of_axis[axis] == row:
                    drifts[axis] = drifts.get(axis, 0.0) - slope
        mixed = np.empty((len(self.mixed), len(x)), np.float64 if self.real else np.complex128)
        for row, ((i, j), field) in enumerate(self.mixed.items()):
            jet = field.jet(x)
            mixed[row] = jet.value
            drifts[i] = drifts.get(i, 0.0) - along(jet, j)
            drifts[j] = drifts.get(j, 0.0) - along(jet, i)
        drift_of_axis = np.zeros(self.dim, int)
        drift_of_axis[list(drifts)] = np.arange(1, len(drifts) + 1)
        drift = np.array([np.zeros(len(x)), *drifts.values()])
        reaction = None if self.reaction is None else self.reaction(x)
        return SampledOperator(
            self, points, np.array(diffusion), drift, drift_of_axis, reaction, mixed
        )


@dataclass(frozen=True, eq=False)
class SampledOperator:
    """L = sum_j (-a_j d^2/dx_j^2 + g_j d/dx_j) + c at m points, with the drift g = b - div a.

    `points` lie in the unit cell. g_j is `drift[drift_of_axis[j]]`, and row 0 is zero. Each row
    of `mixed` adds -2 a_ij d^2/dx_i dx_j, for a pair of `source.mixed`.
    """

    source: Operator
    points: Floats
    diffusion: Values
    drift: Values
    drift_of_axis: Integers
    reaction: Values | None
    mixed: Values

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: slice | Values) -> "SampledOperator":
        return replace(
            self,
            points=self.points[rows],
            diffusion=self.diffusion[:, rows],
            drift=self.drift[:, rows],
            reaction=None if self.reaction is None else self.reaction[rows],
            mixed=self.mixed[:, rows],
        )

    def with_bloch_vector(self, k: Floats) -> "SampledOperator":
        """Return the operator that acts on v as this one does on exp(i k . x) v."""
        if not k.any():
            return self
        flux = k[:, None] * self.diffusion[self.source.diffusion_of_axis]
        for (i, j), a in zip(self.source.mixed, self.mixed, strict=True):
            flux = flux + np.outer(np.bincount([i, j], k[[j, i]], len(k)), a)
        drift = self.drift[self.drift_of_axis]
        reaction = k @ (flux + 1j * drift) + (0.0 if self.reaction is None else self.reaction)
        drifts = np.vstack([np.zeros(len(self)), drift - 2j * flux])
        return replace(self, drift=drifts, drift_of_axis=np.arange(len(k)) + 1, reaction=reaction)

    def symbols(self, axes: Integers, frequencies: Integers) -> Complexes:
        """Return a_j k^2 + i g_j k for waves of one variable each, with k = 2 pi nu / period.

        For any wave F, L F is F times the sum of the symbols of its factors, plus c F, plus
        F times `mixed_symbols`.
        """
        k = (2 * np.pi * frequencies / self.source.period[axes])[:, None]
        symbols = 1j * k * self.drift[self.drift_of_axis[axes]]
        symbols += k**2 * self.diffusion[self.source.diffusion_of_axis[axes]]
        return np.asarray(symbols)

    def mixed_symbols(self, indices: IndexSet) -> Values:
        """Return the sum of 2 a_ij k_i k_j over the pairs, for each index."""
        period = self.source.period
        products = [
            8 * np.pi**2 / (period[i] * period[j]) * indices.along(i) * indices.along(j)
            for i, j in self.source.mixed
        ]
        return np.asarray(np.column_stack(products) @ self.mixed)

    def apply(self, jet: Jet, mixed: Callable[[int, int], Values]) -> Values:
        """Return L u from the derivatives of u. `mixed` gives those along two axes."""
        terms = self.drift[self.drift_of_axis[jet.axes]] * jet.first
        terms = terms - self.diffusion[self.source.diffusion_of_axis[jet.axes]] * jet.second
        result = terms.sum(axis=0)
        for (i, j), a in zip(self.source.mixed, self.mixed, strict=True):
            if i in jet.axes and j in jet.axes:
                result = result - 2 * a * mixed(i, j)
        return np.asarray(result if self.reaction is None else result + self.reaction * jet.value)
