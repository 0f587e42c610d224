"""The values of a function on a product of nodes, as a train.

A formula becomes one through its sums and products. Any other part, and any Python function, is
evaluated at every node if it has few variables, and otherwise by cross approximation. Whatever was
not evaluated at every node is compared with the function at fresh ones.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.arrays import BLOCK_ENTRIES, EPSILON, Floats, Integers, Values, blocks, rms
from cfc.formulas import algebra, structure
from cfc.formulas.tree import Call, Node, Power, Product, Sum
from cfc.problem.domain import Domain
from cfc.problem.fields import Formula
from cfc.sampling import FIXED, Use
from cfc.trains.integrands import Integrand
from cfc.tt import pieces
from cfc.tt.cross import cross, misfits
from cfc.tt.pieces import Piece

FEW_AXES, MOST_NODES = 3, 2**22
"""An array within both limits is held whole."""
_PROBES = 512
_MAGNIFICATION = 20
"""Cross approximation magnifies noise by about this, and must not try to follow it."""
_CANCELLED = 1e-12
_WIDEST_PRODUCT = 256
"""A product of trains whose rank would exceed this is left to cross approximation."""


class Approximation(NamedTuple):
    """A train, and its relative error at the nodes."""

    piece: Piece
    error: float
    contrast: float = 1.0
    """The largest size over the least that was seen, with any floor added to both."""


@dataclass(frozen=True, eq=False)
class ProductNodes:
    """Coordinates along some `axes` of a problem. Its other variables are held as in `point`.

    A train holds values times `ones`, the roots of the weights, so that its norm is the L2 norm.
    """

    point: Floats
    axes: Integers
    coordinates: Sequence[Floats]
    ones: Sequence[Floats]
    max_rank: int
    most_whole: int = MOST_NODES
    """A function of several variables is evaluated at every node only if there are no more."""

    def held_at(self, place: int, coordinate: float) -> "ProductNodes":
        """Return the nodes that have one coordinate along the axis `axes[place]`."""
        coordinates, ones = list(self.coordinates), list(self.ones)
        coordinates[place], ones[place] = np.array([coordinate]), np.ones(1)
        point = self.point.copy()
        point[self.axes[place]] = coordinates[place][0]
        return replace(self, point=point, coordinates=coordinates, ones=ones)

    def approximation(
        self, function: Integrand, relative: float, home: int = 0, floor: float = math.inf
    ) -> Approximation:
        """Return a function's train, to a relative error if the ranks allow.

        A constant is placed on the axis `axes[home]`, beside what it will be combined with. The
        error is relative to the norm. Where the function's size plus `floor` is less, it is
        relative to that, since a solution depends on the smallest values of a coefficient.
        """
        if not self._places(function):
            function = function._replace(axes=self.axes[[home]])
        if self._is_small(function):
            return self._whole(function, max(relative, function.precision), floor)
        places = self._places(function)
        values = self._entries(function, places, self._probes(function, places, Use.ERROR))
        sizes = np.maximum(np.abs(values) + floor, EPSILON * rms(values) or 1.0)
        factor = max(rms(values) * rms(1 / sizes), 1.0)
        wanted = max(relative / factor, function.precision * _MAGNIFICATION)
        piece, error, _ = self._in_part(function, wanted)
        return Approximation(piece, factor * error, contrast_of(values, floor))

    def _whole(self, function: Integrand, relative: float, floor: float) -> Approximation:
        """Evaluate a function at every node."""
        places = self._places(function)
        sizes, ones = [len(self.ones[k]) for k in places], [self.ones[k] for k in places]
        values = self._entries(function, places, np.indices(sizes).reshape(len(sizes), -1).T)
        array, runs = _without_repeats(values.reshape(sizes))
        # The error of a truncation is spread evenly over the entries, with or without weights.
        weights = [
            np.sqrt(np.bincount(own, one**2)) if floor == math.inf else np.ones(own[-1] + 1)
            for own, one in zip(runs, ones, strict=True)
        ]
        array, error = array * reduce(np.multiply.outer, weights), max(function.precision, EPSILON)
        share = min((np.abs(values).min() + floor) / (rms(array) or 1.0), 1.0)
        if sum(size > 1 for size in sizes) <= 1 or (share < 1 and share * relative < tt.EXACT):
            cores = tt.unfactored(array)
        else:
            cores, error = tt.from_array(array, share * relative), relative
        cores = [
            core[:, own] * (one / weight[own])[:, None]
            for core, own, one, weight in zip(cores, runs, ones, weights, strict=True)
        ]
        return Approximation(self._piece(places, cores), error, contrast_of(values, floor))

    def _in_part(self, function: Integrand, relative: float) -> Approximation:
        """Try a formula's structure, and then cross approximation."""
        best = None
        # Noise in a formula means that its terms cancel, which their trains would not do.
        if function.tree is not None and function.precision < _CANCELLED:
            piece = self._by_structure(function, function.tree, relative / len(function.axes))
            best = Approximation(piece, self._misfit(function, piece, relative))
            if best.error <= max(relative, len(function.axes) * tt.EXACT):
                return best
        piece = self._by_cross(function, relative)
        error = self._misfit(function, piece, relative)
        return best if best and best.error < error else Approximation(piece, error)

    def _places(self, function: Integrand) -> list[int]:
        """Return the axes of the train on which a function depends."""
        return [self._place_of[j] for j in function.axes.tolist() if j in self._place_of]

    @cached_property
    def _place_of(self) -> dict[int, int]:
        return {axis: place for place, axis in enumerate(self.axes.tolist())}

    def _is_small(self, function: Integrand) -> bool:
        sizes = [n for place in self._places(function) if (n := len(self.ones[place])) > 1]
        return len(sizes) <= FEW_AXES and math.prod(sizes) <= self.most_whole

    def _by_structure(self, function: Integrand, node: Node, relative: float) -> Piece:
        formula = Formula(function.name, node)
        part = Integrand(function.name, formula, node.axes, node, peaks=function.peaks)
        if not self._places(part):
            part = part._replace(axes=self.axes[self._places(function)[:1]])
        if self._is_small(part):
            return self._whole(part, relative, math.inf).piece
        if isinstance(node, Sum):
            terms = [self._by_structure(function, t, relative) for t in _by_axes(node)]
            return pieces.total(terms, self.ones, relative)
        if factors := _factors(node):
            left, right = (self._by_structure(function, f, relative) for f in factors)
            if pieces.product_rank(left, right) <= _WIDEST_PRODUCT:
                return pieces.product(left, right, self.ones, relative)
        return self._by_cross(part, relative)

    def _by_cross(self, function: Integrand, relative: float) -> Piece:
        places = self._places(function)
        entries, ones = partial(self._entries, function, places), [self.ones[k] for k in places]
        probes, rng = self._probes(function, places, Use.SERIES), FIXED.generator(Use.FIT)
        cores = cross(entries, ones, probes, relative / 2, self.max_rank, rng)
        rounded, values = tt.rounded(cores, relative / 2), entries(probes)
        before, after = (rms(misfits(own, ones, probes, values)) for own in (cores, rounded))
        # Rounding is in L2, and so may take away a narrow peak that the cross has followed.
        return self._piece(places, rounded if after <= max(relative, 2 * before) else cores)

    def _piece(self, places: list[int], cores: tt.Cores) -> Piece:
        """Fill in the axes between those of some cores."""
        own, filled = dict(zip(places, cores, strict=True)), [cores[0]]
        for k in range(places[0] + 1, places[-1] + 1):
            identity = np.eye(filled[-1].shape[2])[:, None, :]
            filled.append(own[k] if k in own else identity * self.ones[k][:, None])
        return Piece(places[0], filled)

    def _entries(self, function: Integrand, places: list[int], indices: Integers) -> Values:
        parts = []
        for rows in blocks(len(indices), BLOCK_ENTRIES // len(self.point)):
            x = np.tile(self.point, (rows.stop - rows.start, 1))
            for k, own in zip(places, indices[rows].T, strict=True):
                x[:, self.axes[k]] = self.coordinates[k][own]
            parts.append(function.values(x))
        return np.concatenate(parts)

    def _probes(self, function: Integrand, places: list[int], use: Use) -> Integers:
        """Return nodes that are drawn by their weights, and those nearest to any peaks."""
        uniform = FIXED.points(use, len(places), range(_PROBES))
        peaks, columns = function.peaks.reshape(-1, len(self.point)), []
        for k, own in zip(places, uniform.T, strict=True):
            drawn = np.searchsorted(np.cumsum(self.ones[k][:-1] ** 2), own)
            nearest = np.abs(peaks[:, [self.axes[k]]] - self.coordinates[k]).argmin(axis=1)
            columns.append(np.concatenate([drawn, nearest]))
        return np.column_stack(columns)

    def _misfit(self, function: Integrand, piece: Piece, relative: float) -> float:
        """Return the relative error at fresh nodes, or half of what rounding was allowed."""
        places = list(range(piece.first, piece.end))
        indices = self._probes(function, places, Use.ERROR)
        ones, values = [self.ones[k] for k in places], self._entries(function, places, indices)
        return max(rms(misfits(piece.cores, ones, indices, values)), relative / 2)


def _without_repeats(array: Values) -> tuple[Values, list[Integers]]:
    """Drop each slice that equals the one before. Return where each has gone, along each axis."""
    runs = []
    for axis in range(array.ndim):
        others = tuple(k for k in range(array.ndim) if k != axis)
        is_new = np.append(True, np.diff(array, axis=axis).any(axis=others))
        array = array if is_new.all() else array.compress(is_new, axis)
        runs.append(np.cumsum(is_new) - 1)
    return array, runs


def contrast_of(values: Values, floor: float) -> float:
    """Return the largest size over the least, with a floor added to both."""
    sizes = np.abs(values)
    return float(1 + np.ptp(sizes) / max(sizes.min() + floor, EPSILON**2 * sizes.max() or 1.0))


def _by_axes(node: Node) -> list[Node]:
    """Return the terms of a sum, with those of the same variables together if those are few."""
    groups: dict[object, list[Node]] = {}
    for n, term in enumerate(structure.terms(node)):
        groups.setdefault(tuple(term.axes) if len(term.axes) < FEW_AXES else n, []).append(term)
    return [algebra.add(group) for group in groups.values()]


def _factors(node: Node) -> list[Node]:
    """Return two simpler factors of a formula, if it shows any."""
    match node:
        case Product(left, right):
            return [left, right]
        case Power(base, 2.0):
            return [base, base]
        case Call(exponent, "exp") if len(terms := _by_axes(exponent)) > 1:
            terms.sort(key=lambda term: term.axes[:1].tolist())
            halves = terms[: len(terms) // 2], terms[len(terms) // 2 :]
            return [Call(algebra.add(half), "exp") for half in halves]
    return []


def middle_rank(function: Integrand, domain: Domain, count: int, relative: float) -> int:
    """Return the rank of the values that pair each half of one random point with that of another.

    It costs far less than a cross approximation that fails.
    """
    x, later = domain.probe(count), function.axes[len(function.axes) // 2 :]
    pairs = np.repeat(x, count, axis=0)
    pairs[:, later] = np.tile(x[:, later], (count, 1))
    return int(np.linalg.matrix_rank(function.values(pairs).reshape(count, -1), rtol=relative))


def is_separated(node: Node) -> bool:
    """Say whether a formula consists of sums and products of functions of one variable."""
    parts = node.children if isinstance(node, Sum) else _factors(node)
    return len(node.axes) <= 1 or (bool(parts) and all(map(is_separated, parts)))
