"""The interpolant of a grid that has bounded axes: splines along those, and waves along others."""

import copy
import math
from functools import cached_property
from typing import Any

import numpy as np

from cfc.arrays import BLOCK_ENTRIES, Floats, Values, blocks, rms
from cfc.axes.periodic import PERIODIC
from cfc.formulas.tree import Jet
from cfc.problem.domain import Domain
from cfc.problem.grid import Nodes
from cfc.problem.interpolant import Interpolant
from cfc.problem.limiter import Limits, limited_fit, plain_fit
from cfc.problem.roughness import unresolved

_SPECIAL_NODES = 8
_CONCENTRATED = 0.01
"""Random points can miss what happens at fewer than this share of the nodes."""


class Spline(Interpolant):
    """A tensor product, fitted axis by axis. So the limits that hold along lines hold everywhere.

    The coefficients have a last axis for the real and any imaginary part.
    """

    domain: Domain

    def __init__(self, name: str, nodes: Nodes, domain: Domain, *, positive: bool = False) -> None:
        super().__init__(name, nodes)
        self.domain, self.positive = domain, positive and bool(nodes.values.real.min() > 0)
        self.orders = (0,) * len(self.axes)
        """How often the interpolant has been differentiated along each axis, to give this field."""
        self._splines: dict[int, tuple[Floats, int]] = {}
        """The knots and the degree along each bounded axis of the array."""
        array, limited = self._parts, False
        for position, t in nodes.bounded.items():
            lines = np.moveaxis(array, position, 0)
            limits = Limits.of(t, self._lines(position), nodes.precision, positive=self.positive)
            fit = limited_fit(name, t, lines.reshape(len(t), -1), limits)
            array = np.moveaxis(fit.coefficients.reshape(-1, *lines.shape[1:]), 0, position)
            self._splines[position], limited = (fit.knots, fit.degree), limited or fit.limited
        self._waves = [k for k in range(len(self.axes)) if k not in self._splines]
        self._order = [*self._splines, *self._waves]
        self._coefficients = np.ascontiguousarray(array.transpose(*self._order, -1))
        degrees = " and ".join(map(str, sorted({k for _, k in self._splines.values()})))
        self.kind = f"spline of degree {degrees}" + ", limited against overshoot" * limited
        self.kind += ", and trigonometric along the periodic axes" * bool(self._waves)

    @property
    def _parts(self) -> Floats:
        values = self.nodes.values
        return np.stack([values.real, values.imag], -1) if self.complex else values[..., None]

    def _lines(self, position: int) -> Floats:
        return np.moveaxis(self._parts, position, 0).reshape(self.nodes.values.shape[position], -1)

    def _joined(self, parts: Floats) -> Values:
        return parts[..., 0] + 1j * parts[..., 1] if self.complex else parts[..., 0]

    def _basis(self, position: int, t: Floats, order: int) -> Any:
        """Return the sparse or dense matrix from the coefficients along an axis to values at t."""
        from scipy import sparse
        from scipy.interpolate import BSpline

        if position in self._waves:
            # The highest wave of an even grid is the cosine alone.
            n, first = self.nodes.values.shape[position], self.nodes.first[position]
            at_nodes = PERIODIC.table(np.arange(n) / n, n).T / n
            at_nodes[-1] /= 2 - n % 2
            return PERIODIC.table(t - first, n, order) @ at_nodes
        knots, degree = self._splines[position]
        change = sparse.eye_array(len(knots) - degree - 1, format="csr")
        if order > degree:
            return np.zeros((len(t), change.shape[0]))
        for k in range(degree, degree - order, -1):
            knots = knots[1:-1]
            change = sparse.diags_array(k / (knots[k:] - knots[:-k])) @ (change[1:] - change[:-1])
        return BSpline.design_matrix(t, knots, degree - order) @ change

    def _on_product(self, vectors: list[Floats], orders: list[int]) -> Floats:
        """Return the values on a product of coordinates, which are given in `_order`."""
        array = self._coefficients
        for k in np.argsort([len(t) / n for t, n in zip(vectors, array.shape, strict=False)]):
            lines = np.moveaxis(array, k, 0)
            new = self._basis(self._order[k], vectors[k], orders[k]) @ lines.reshape(len(lines), -1)
            array = np.moveaxis(new.reshape(-1, *lines.shape[1:]), 0, k)
        return array

    def _scattered(self, t: Floats, orders: list[int]) -> Floats:
        from scipy.interpolate import NdBSpline

        knots, degrees = zip(*self._splines.values(), strict=True)
        spline, count = NdBSpline(knots, self._coefficients, degrees), len(knots)
        result = np.empty((len(t), self._coefficients.shape[-1]))
        for rows in blocks(len(t), BLOCK_ENTRIES // math.prod(spline.c.shape[count:])):
            values = spline(t[rows, :count], nu=orders[:count])
            for k, position in enumerate(self._waves, count):
                waves = self._basis(position, t[rows, k], orders[k])
                values = np.einsum("mn...,mn->m...", values, waves)
            result[rows] = values
        return result

    def _derivative_at(self, x: Floats, position: int = 0, order: int = 0) -> Values:
        axes, orders = self.axes[self._order], list(self.orders)
        orders[position] += order
        orders = [orders[k] for k in self._order]
        t = self.domain.unit(x)[:, axes]
        vectors, places = zip(*(np.unique(own, return_inverse=True) for own in t.T), strict=True)
        # Solvers ask for products of nodes, which take far less work than as many single points.
        is_product = math.prod(map(len, vectors)) <= 4 * len(x)
        if is_product and 256 * len(x) > self._coefficients.size:
            parts = self._on_product(list(vectors), orders)[places]
        else:
            parts = self._scattered(t, orders)
        return np.asarray(self._joined(parts) / np.prod(self.domain.widths[axes] ** orders))

    def unchecked(self, x: Floats) -> Values:
        return self._derivative_at(x)

    def unchecked_jet(self, x: Floats) -> Jet:
        first, second = (
            np.array([self._derivative_at(x, k, order) for k in range(len(self.axes))])
            for order in (1, 2)
        )
        return Jet(self.unchecked(x), self.axes, first, second)

    def derivative(self, name: str, axis: int) -> "Spline":
        result = copy.copy(self)
        vars(result).pop("fingerprint", None)
        result.name, result.kind = name, f"derivative of the {self.kind}"
        result.orders = tuple((np.array(self.orders) + (self.axes == axis)).tolist())
        return result

    def with_values(self, values: Values) -> "Spline":
        nodes = self.nodes._replace(values=values)
        return Spline(self.name, nodes, self.domain, positive=self.positive)

    @property
    def vanishes(self) -> bool:
        along = (np.diff(self.nodes.values, axis=k) for k, n in enumerate(self.orders) if n)
        return super().vanishes or not all(differences.any() for differences in along)

    @property
    def mean(self) -> complex:
        array, (nodes, weights) = self._coefficients, np.polynomial.legendre.leggauss(3)
        for position, (knots, _) in self._splines.items():
            cuts = np.unique(knots.clip(0, 1))
            halves = np.diff(cuts)[:, None] / 2
            basis = self._basis(position, (cuts[:-1, None] + halves * (1 + nodes)).ravel(), 0)
            array = np.tensordot((halves * weights).ravel() @ basis, array, 1)
        mean: complex = self._joined(array).mean().item()
        return mean

    @property
    def rough_mean(self) -> complex:
        """The mean if each value held as far as half-way to the next node."""
        array = self.nodes.values
        for position, t in reversed(list(self.nodes.bounded.items())):
            shares = np.diff(np.concatenate([[0], (t[1:] + t[:-1]) / 2, [1]]).clip(0, 1))
            array = np.tensordot(shares, array, (0, position))
        return complex(array.mean())

    @cached_property
    def _halving_error(self) -> float:
        """How far the spline through every other node misses the rest, beside the variation."""
        from scipy.interpolate import BSpline

        values, misses = self.nodes.values, [0.0]
        for position, t in self.nodes.bounded.items():
            lines = self._lines(position)
            left_out = np.arange(1, len(t) - 1, 2)
            if len(left_out):
                fit = plain_fit(np.delete(t, left_out), np.delete(lines, left_out, axis=0))
                found = BSpline(fit.knots, fit.coefficients, fit.degree)(t[left_out])
                misses.append(rms(found - lines[left_out]))
        varies = (values != values.flat[0]).any()
        return max(misses) / rms(values - values.mean()) if varies else 0.0

    @cached_property
    def unresolved(self) -> float:
        along_waves = unresolved(self.nodes.values, self._waves) if self._waves else 0.0
        return max(self._halving_error, along_waves)

    @property
    def evidence(self) -> str:
        if self.unresolved > self._halving_error:
            return super().evidence
        return f"every other node predicts the rest to {self.unresolved:.1e} of the variation"

    def _nodes_of_least(self, scores: Floats) -> Floats:
        """Return the points of the nodes with the lowest scores."""
        rows = np.argpartition(scores.ravel(), min(_SPECIAL_NODES, scores.size) - 1)
        rows = rows[:_SPECIAL_NODES]
        unit = np.full((len(rows), self.domain.dim), 0.5)
        for k, steps in enumerate(np.unravel_index(rows, scores.shape)):
            regular = (self.nodes.first[k] + steps / scores.shape[k]) % 1
            unit[:, self.axes[k]] = regular if k in self._waves else self.nodes.bounded[k][steps]
        return self.domain.points(unit.clip(0, 1))

    def likely_minima(self) -> Floats:
        return self._nodes_of_least(self.nodes.values.real)

    def peaks(self) -> Floats:
        values = self.nodes.values
        bends = np.zeros(values.shape)
        for k, n in enumerate(values.shape):
            if n > 2:
                inner = np.abs(np.diff(values, 2, axis=k))
                bends += inner.take(np.arange(-1, n - 1), k, mode="clip")
        energies = (bends / (bends.max() or 1.0)) ** 2
        # The participation ratio, (sum e)^2 / sum e^2, counts the nodes that share the energy.
        few = energies.sum() ** 2 < _CONCENTRATED * energies.size * (energies**2).sum()
        return self._nodes_of_least(-bends) if few else np.empty(0)

    def sampled_minimum(self) -> float:
        shape = self.nodes.values.shape
        vectors = [
            PERIODIC.nodes(4 * shape[k]) if k in self._waves else self.nodes.bounded[k].clip(0, 1)
            for k in self._order
        ]
        return float(self._on_product(vectors, [0] * len(vectors))[..., 0].min())

    def _layout(self) -> str:
        nodes = {k: t.round(12).tolist() for k, t in self.nodes.bounded.items()}
        return super()._layout() + repr((nodes, self.orders, self.positive))


def on_face(nodes: Nodes, axis: int, side: int) -> Nodes:
    """Return the values at one end of a bounded axis, along the other axes."""
    from scipy.interpolate import BSpline

    if axis not in nodes.axes:
        return nodes
    position = nodes.axes.tolist().index(axis)
    t, lines = nodes.bounded[position], np.moveaxis(nodes.values, position, 0)
    if side in t:
        values = lines[np.searchsorted(t, side)]
    else:
        parts = np.ascontiguousarray(lines).reshape(len(t), -1).view(np.float64)
        fit = limited_fit("the grid", t, parts, Limits.of(t, parts, nodes.precision))
        found = BSpline(fit.knots, fit.coefficients, fit.degree)(side)
        values = found.view(lines.dtype).reshape(lines.shape[1:])
    bounded = {k - (k > position): own for k, own in nodes.bounded.items() if k != position}
    axes, first = np.delete(nodes.axes, position), np.delete(nodes.first, position)
    return Nodes(np.array(values), axes, first, nodes.precision, None, bounded)
