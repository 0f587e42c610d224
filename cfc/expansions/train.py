"""A function on the unit cell whose coefficients form a tensor train."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cfc import tt
from cfc.arrays import BLOCK_ENTRIES, Floats, Integers, Values, blocks
from cfc.axes.product import ProductBasis
from cfc.bases.base import Basis, converted
from cfc.expansions.largest import largest_terms
from cfc.expansions.series import Series
from cfc.formulas.tree import Jet
from cfc.problem.operator import SampledOperator

_MOST_WHOLE = 2048
"""The highest degree in the series of a function that is held in pieces."""


@dataclass(frozen=True, eq=False)
class Train:
    """The middle index of core j runs over the functions of `basis[j].table`, of which 0 is 1."""

    cores: tt.Cores
    basis: ProductBasis

    @property
    def real(self) -> bool:
        """Whether the values are real."""
        return not any(np.iscomplexobj(core) for core in self.cores)

    @property
    def size(self) -> int:
        """The number of entries in the cores."""
        return sum(core.size for core in self.cores)

    @property
    def terms(self) -> int:
        """On a periodic cell the number of terms of `expanded`, and on a box `size`."""
        return self._largest.terms if self.basis.plain.periodic else self.size

    @cached_property
    def bases(self) -> list[Basis]:
        """One for each axis."""
        return [self.basis[j].basis(core.shape[1]) for j, core in enumerate(self.cores)]

    @property
    def is_whole(self) -> bool:
        """Whether no axis is in pieces."""
        return all(basis.is_whole for basis in self.bases)

    @property
    def figures(self) -> dict[str, int]:
        """The largest rank, the highest degree and, if any axis is cut, the most pieces."""
        own = [
            b.counts for b, core in zip(self.bases, self.cores, strict=True) if core.shape[1] > 1
        ]
        degree, pieces = int(max(map(max, own), default=1)) - 1, max(map(len, own), default=1)
        return {"rank": tt.rank(self.cores), "degree": degree} | (
            {"pieces": pieces} if pieces > 1 else {}
        )

    def cores_in(self, bases: Sequence[Basis]) -> tt.Cores:
        """Return the projection on other bases."""
        return converted(self.cores, self.bases, bases)

    def distance(self, other: "Train") -> float:
        """Return the L2 distance from a train that may be in other pieces."""
        both = [a.spanning(b) for a, b in zip(self.bases, other.bases, strict=True)]
        return tt.distance(self.cores_in(both), other.cores_in(both))

    @cached_property
    def norm(self) -> float:
        """The L2 norm."""
        return tt.norm(self.cores)

    @property
    def mean(self) -> complex:
        """The mean."""
        mean: complex = tt.entries(self.cores, np.zeros((1, len(self.cores)), int)).item()
        return mean

    def matrices(self, axis: int, t: Floats, order: int = 0) -> Values:
        """Return a core, or a derivative of it, at some coordinates, which run along axis 0."""
        core = self.cores[axis]
        table = self.basis[axis].table(t, core.shape[1], order)
        return np.asarray(np.tensordot(table, core, (1, 1)))

    def _blocks(self, points: Floats) -> Iterator[slice]:
        largest = max(core.size // core.shape[1] + core.shape[1] for core in self.cores)
        return blocks(len(points), BLOCK_ENTRIES // max(largest, sum(map(len, self.cores)) // 4))

    def __call__(self, at: Floats | SampledOperator, cache: object = None) -> Values:
        """Return u at points of the unit cell, or L u at the points of a sampled operator.

        `cache` is unused. It lets a caller pass a train or a series alike.
        """
        if not isinstance(at, SampledOperator):
            return self._derivative(at, {})
        widths = at.source.widths

        def mixed(i: int, j: int) -> Values:
            return self._derivative(at.points, {i: 1, j: 1}) / float(widths[i] * widths[j])

        values, slopes = self._with_slopes(at.points, 2)
        first, second = slopes / np.array([widths, widths**2])[:, :, None]
        axes: Integers = np.arange(len(widths))
        return np.asarray(at.apply(Jet(values, axes, first, second), mixed))

    def _derivative(self, points: Floats, orders: Mapping[int, int]) -> Values:
        values = np.empty(len(points), np.result_type(*self.cores))
        for rows in self._blocks(points):
            left = np.ones((1, 1, 1))
            for axis, t in enumerate(points[rows].T):
                left = left @ self.matrices(axis, t, orders.get(axis, 0))
            values[rows] = left[:, 0, 0]
        return values

    def _with_slopes(self, points: Floats, orders: int) -> tuple[Values, Values]:
        """Return u, and its first so many derivatives along each axis as [order, axis, point]."""
        values = np.empty(len(points), np.result_type(*self.cores))
        slopes = np.zeros((orders, *points.T.shape), values.dtype)
        for rows in self._blocks(points):
            columns, left, rights = list(enumerate(points[rows].T)), np.ones((1, 1, 1)), []
            right = left
            for axis, t in columns[::-1]:
                rights.append(right)
                right = self.matrices(axis, t) @ right
            for axis, t in columns:
                right = rights.pop()
                for order in range(orders):
                    slope = left @ self.matrices(axis, t, order + 1) @ right
                    slopes[order, axis, rows] = slope[:, 0, 0]
                left = left @ self.matrices(axis, t)
            values[rows] = left[:, 0, 0]
        return values, slopes

    def gradient(self, points: Floats) -> Values:
        """Return the gradient at points of the unit cell, with their shape."""
        return np.asarray(self._with_slopes(points, 1)[1][0].T)

    def on_grid(
        self, shape: Sequence[int], axes: Sequence[int], first: Floats, along: int | None = None
    ) -> Values:
        """Return the values, or a derivative, on a regular grid from the point `first` on."""
        nodes = [self.basis[axis].nodes(count) for axis, count in zip(axes, shape, strict=True)]
        values = np.empty(shape, np.result_type(*self.cores))
        for tile in self._tiles(shape, axes):
            steps = {axis: own[part] for axis, own, part in zip(axes, nodes, tile, strict=True)}
            array = np.ones(1)
            for axis, start in enumerate(first):
                t = start + steps.get(axis, np.zeros(1))
                array = np.tensordot(array, self.matrices(axis, t, int(axis == along)), (-1, 1))
                array = array if axis in steps else array[..., 0, :]
            values[tile] = array[..., 0].transpose(np.argsort(np.argsort(axes)))
        return values

    def _tiles(self, shape: Sequence[int], axes: Sequence[int]) -> Iterator[tuple[slice, ...]]:
        """Cut a grid so that each part's matrices, and their products, are of bounded size."""
        cores = (self.cores[axis] for axis in axes)
        costs = (core.size // core.shape[1] + core.shape[1] for core in cores)
        sides = [min(n, BLOCK_ENTRIES // cost + 1) for n, cost in zip(shape, costs, strict=True)]
        most = BLOCK_ENTRIES // max(map(len, self.cores)) + 1
        while math.prod(sides) > most:
            sides[sides.index(max(sides))] = (max(sides) + 1) // 2
        return itertools.product(*map(blocks, shape, sides))

    def gradient_on_grid(
        self, shape: Sequence[int], axes: Sequence[int], first: Floats
    ) -> Iterator[Values]:
        """Yield the derivative along each axis, on that grid."""
        return (self.on_grid(shape, axes, first, axis) for axis in range(len(first)))

    def scaled(self, factor: float) -> "Train":
        """Return a multiple."""
        return replace(self, cores=tt.scaled(self.cores, factor))

    def plus(self, constant: complex) -> "Train":
        """Return the function with a constant added."""
        ones = [np.ones((1, 1, 1))] * len(self.cores)
        return replace(self, cores=list(tt.added(self.cores, tt.scaled(ones, constant))))

    def averaged(self, axes: list[int]) -> "Train":
        """Return a function of some axes, in their order: the mean over the others."""
        kept, carried = [], np.ones((1, 1))
        for axis, core in enumerate(self.cores):
            if axis in axes:
                kept.append(tt.left_product(carried, core))
                carried = np.eye(core.shape[2])
            else:
                carried = carried @ core[:, 0]
        kept[-1] = kept[-1] @ carried
        return Train(_permuted(kept, np.argsort(axes).tolist()), self.basis.restricted(axes))

    def variance_shares(self) -> Floats:
        """Split the variance of each term evenly among its variables.

        A term in k variables counts 1 / k, which is the integral of s^(k - 1) from 0 to 1. So each
        function but the constant is weighted by s, and the shares are integrated over s.
        """
        cores = tt.right_orthogonal(self.plus(-self.mean).cores)
        cores = tt.scaled(cores, 1 / (tt.norm(cores) or 1.0))
        # The integrand has the degree d - 1, and Gauss's rule resolves s^d with some sqrt(d) nodes.
        nodes, weights = np.polynomial.legendre.leggauss(6 + 3 * int(len(cores) ** 0.5))
        shares = sum(w * _shares(cores, (s + 1) / 2) for s, w in zip(nodes, weights, strict=True))
        shares = np.maximum(shares, 0.0)
        return np.asarray(shares / (shares.sum() or 1.0))

    @cached_property
    def _largest(self) -> Series:
        cores = self.cores
        for axis, basis in enumerate(self.bases):
            if not basis.is_whole:
                cores = _made_whole(cores, axis, basis, self.basis[axis].plain.family)
        return largest_terms(cores, self.basis.plain)

    def expanded(self) -> Series:
        """Return the largest terms, as a plain sum over distinct indices of the whole axes."""
        return self._largest

    def arrays(self) -> list[tuple[str, Values]]:
        """Return what is stored: the cores one after another, their shapes, and any pieces."""
        shapes = np.array([core.shape for core in self.cores])
        arrays = [
            ("core_shapes", shapes),
            ("cores", np.concatenate([c.ravel() for c in self.cores])),
        ]
        pieces = np.array([len(basis.counts) for basis in self.bases])
        return arrays if self.is_whole else [*arrays, ("pieces", pieces)]


def _made_whole(cores: tt.Cores, axis: int, basis: Basis, family: type[Basis]) -> tt.Cores:
    """Project an axis that is in pieces on polynomials or waves along the whole of it."""
    size = min(_MOST_WHOLE, BLOCK_ENTRIES // (len(cores[axis]) * cores[axis].shape[2]) + 512)
    (core,) = converted([cores[axis]], [basis], [family(size | 1)])
    return [*cores[:axis], core, *cores[axis + 1 :]]


def _permuted(cores: tt.Cores, places: list[int]) -> tt.Cores:
    """Move each axis to its place, by swapping neighbours."""
    for end in range(len(cores) - 1, 0, -1):
        for k in range(end):
            if places[k] > places[k + 1]:
                pair = np.einsum("aib,bjc->ajic", cores[k], cores[k + 1], optimize=True)
                cores[k], rest, _ = tt.truncated(pair.reshape(*pair.shape[:2], -1), 0.0)
                cores[k + 1] = rest.reshape(-1, *pair.shape[2:])
                places[k], places[k + 1] = places[k + 1], places[k]
    return cores


def _shares(cores: tt.Cores, s: float) -> Floats:
    """Return for each axis the sum of |c|^2 s^(k - 1) over the terms that depend on it."""

    def carried(gram: Values, core: Values) -> tuple[Values, Values]:
        """Return the next Gram matrix, and its part that depends on this axis, without the s."""
        product = tt.left_product(gram, core)
        varying = np.tensordot(core[:, 1:].conj(), product[:, 1:], ((0, 1), (0, 1)))
        return core[:, 0].conj().T @ product[:, 0] + s * varying, varying

    rights = [np.ones((1, 1))]
    for core in tt.reverse(cores):
        rights.append(carried(rights[-1], core)[0])
    left, shares = np.ones((1, 1)), []
    for core, right in zip(cores, rights[-2::-1], strict=True):
        left, varying = carried(left, core)
        shares.append((varying * right).sum().real)
    return np.array(shares)
