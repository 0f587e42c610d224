"""How collocation meets the conditions of a box: in its basis, or by rows of their own.

A condition with zero data goes into the polynomials of its axis, if it involves that axis alone.
Any other gets rows, at points of its face. Each row is weighted by the L2 error that its misfit can
cause. A residual r inside causes about r / lambda, for the least eigenvalue lambda. A misfit g of
a value causes g, by the maximum principle. That of a flux follows from the trace inequality.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from cfc.arrays import Flags, Floats, Integers, Values, rms
from cfc.axes.interval import Interval
from cfc.axes.product import ProductBasis
from cfc.problem.boundary import Face
from cfc.problem.equation import Equation
from cfc.problem.fields import Field
from cfc.problem.vanishing import vanishing_faces

INSIDE = -1
"""Stands for the face of a point that is on none. The faces have the numbers 2 axis + side."""
_PROBES = 64


def number(face: Face) -> int:
    """Return a face's place in the arrays here."""
    return 2 * face.axis + face.side


@dataclass(frozen=True, eq=False)
class Walls:
    """The faces of an equation. A periodic one has none."""

    equation: Equation

    @cached_property
    def _built_in(self) -> dict[Face, float]:
        """The conditions that the basis meets, as `Interval` takes them."""
        operator, ratios = self.equation.operator, {}
        for face in vanishing_faces(self.equation):
            essential, _, h, *_ = self.equation.boundary[face]
            a, *coupled = operator.column(face.axis).values()
            if essential:
                ratios[face] = math.inf
            elif h is None and not coupled:
                ratios[face] = 0.0
            elif h is not None and h.constant and a.constant and not coupled:
                x = operator.domain.probe(1)
                ratio = complex(h(x)[0] / a(x)[0] * operator.widths[face.axis])
                ratios |= {face: ratio.real} if ratio.real > 0 and not ratio.imag else {}
        return ratios

    @cached_property
    def basis(self) -> ProductBasis:
        """The functions to fit."""
        return self._basis_meeting(self._built_in)

    @cached_property
    def slowest_basis(self) -> ProductBasis:
        """The basis if all values were zero. Its first function is near the slowest to decay."""
        values = {face: math.inf for face, own in self.equation.boundary.items() if own.essential}
        return self._basis_meeting(self._built_in | values)

    def _basis_meeting(self, conditions: dict[Face, float]) -> ProductBasis:
        axes = {face.axis for face in conditions}
        ends = {j: Interval(*(conditions.get(Face(j, side)) for side in (0, 1))) for j in axes}
        return ProductBasis({**self.equation.domain.basis.bounded, **ends})

    @property
    def rounding_scale(self) -> float:
        """The size of L on the axes whose polynomials meet a transfer, and so only to rounding."""
        axes = [face.axis for face, ratio in self._built_in.items() if 0 < ratio < math.inf]
        return float((self.diffusion * (np.pi / self.equation.domain.widths) ** 2)[axes].sum())

    @cached_property
    def fitted(self) -> Integers:
        """The faces that get rows."""
        faces = self.equation.boundary.keys() - self._built_in.keys()
        return np.array(sorted(map(number, faces)), int)

    @cached_property
    def checked(self) -> Integers:
        """The faces that get rows, and those whose data have only been seen to vanish."""
        faces = [number(face) for face, own in self.equation.boundary.items() if own.data]
        return np.union1d(self.fitted, np.array(faces, int))

    def by_face(self, entry: Callable[[Face], float]) -> Floats:
        """Return an array with an entry for each face, and 0 along periodic axes."""
        entries = np.zeros(2 * self.equation.dim)
        for face in self.equation.boundary:
            entries[number(face)] = entry(face)
        return entries

    @cached_property
    def essential(self) -> Flags:
        """For each face, whether it has a value."""
        return self.by_face(lambda face: self.equation.boundary[face].essential) > 0

    def sample(self, field: Field | None, face: Face) -> Values:
        """Return a function at fixed random points of a face. None stands for 0."""
        if field is None:
            return np.zeros(1)
        return field(face.of(self.equation.domain).probe(1 if field.constant else _PROBES))

    def least_eigenvalue(self, diffusion: Floats, transfers: Floats) -> float:
        """Return lambda for a constant diffusion along each axis, and transfer on each face."""
        widths = self.equation.domain.widths
        ratios = np.where(self.essential, np.inf, transfers).reshape(-1, 2)
        ratios = ratios * (widths / diffusion)[:, None]
        # The slowest function is cos(mu t - phase), where mu is the sum of arctan(r / mu).
        mu = np.minimum(np.sqrt(ratios.sum(axis=1)), np.pi)
        for _ in range(100):
            mu = (mu + np.arctan2(ratios, mu[:, None]).sum(axis=1)) / 2
        return float(diffusion @ (mu / widths) ** 2)

    def exit_shares(self, diffusion: Floats) -> Floats:
        """Return about the part of the heat that each face would let out, if it had a value."""
        areas = np.repeat(np.sqrt(diffusion) / self.equation.domain.widths, 2)
        return np.asarray(areas / np.maximum(areas[self.essential].sum(), areas))

    def flux_gains(self, diffusion: Floats, eigenvalue: float) -> Floats:
        """Return for each face the residual inside that can do as much as a flux's misfit of 1."""
        a, widths = np.repeat(diffusion, 2), np.repeat(self.equation.domain.widths, 2)
        natural = self.checked[~self.essential[self.checked]]
        traces = (a / widths**2)[natural].sum()
        return np.asarray(np.sqrt((traces + 2 * np.sqrt(2 * traces * eigenvalue)) / a))

    @cached_property
    def diffusion(self) -> Floats:
        """The typical size of the diffusion along each axis."""
        operator = self.equation.operator
        x = operator.domain.probe(_PROBES)
        return np.array([rms(a(x)) for a in operator.diagonal])[operator.term_of_axis]

    @cached_property
    def _transfers(self) -> Floats:
        boundary = self.equation.boundary
        return self.by_face(lambda face: rms(self.sample(boundary[face].transfer, face)))

    @cached_property
    def eigenvalue(self) -> float:
        """The least eigenvalue for the typical diffusion and transfers."""
        return self.least_eigenvalue(self.diffusion, self._transfers)

    @cached_property
    def gains(self) -> Floats:
        """For each face, the weight of a misfit there beside a residual inside."""
        reaction, x = self.equation.operator.reaction, self.equation.domain.probe(_PROBES)
        eigenvalue = self.eigenvalue + (rms(reaction(x)) if reaction else 0.0)
        of_values = eigenvalue * np.sqrt(self.exit_shares(self.diffusion))
        of_fluxes = self.flux_gains(self.diffusion, eigenvalue)
        if self._transfers.any():  # a large transfer h holds u at the data over h
            of_fluxes = of_fluxes / (1 + of_fluxes * self._transfers / of_values)
        return np.where(self.essential, of_values, of_fluxes)

    def grouped(
        self, faces: Integers, part: Literal["data", "transfer"]
    ) -> Iterable[tuple[Field, Integers]]:
        """Yield each function that is this part of some rows' conditions, and those rows."""
        groups: dict[Field, list[int]] = {}
        for face, condition in self.equation.boundary.items():
            if (field := condition.data if part == "data" else condition.transfer) is not None:
                groups.setdefault(field, []).append(number(face))
        for field, own in groups.items():
            if len(rows := np.flatnonzero(np.isin(faces, own))):
                yield field, rows
