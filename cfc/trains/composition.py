"""A function of a train and its gradient, as a train at some nodes.

In few variables it is evaluated at every node. In more it is made by cross approximation, whose
fibres cost little, since those of the train are products of three factors.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache, reduce

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Integers, Values, rms
from cfc.bases.base import Basis
from cfc.problem.dependent import Dependent
from cfc.problem.fields import NotFiniteError
from cfc.sampling import FIXED, Use
from cfc.trains.functions import FEW_AXES, MOST_NODES, Approximation, ProductNodes, contrast_of
from cfc.tt.cross import cross, misfits
from cfc.tt.pieces import Piece

_PROBES, _LIGHT = 256, 0.1
_FEW_NODES = 2**19
"""An array of so few is quicker than a cross in any number of variables."""


def is_whole(nodes: ProductNodes) -> bool:
    """Say whether a function is evaluated at every node."""
    count = math.prod(map(len, nodes.ones))
    return count <= (MOST_NODES if len(nodes.ones) <= FEW_AXES else _FEW_NODES)


class Composition:
    """A train with its `values` at some nodes, and for some cores those of their `slopes`."""

    def __init__(
        self,
        nodes: ProductNodes,
        values: tt.Cores,
        slopes: Mapping[int, Values],
        *,
        real: bool = False,
    ) -> None:
        """With `real`, the train stands for a real function even if its cores are complex."""
        self.nodes, self.values, self.slopes, self.real = nodes, values, slopes, real
        self._places = {axis: k for k, axis in enumerate(nodes.axes.tolist())}

    @classmethod
    def of(
        cls, u: tt.Cores, bases: Sequence[Basis], nodes: ProductNodes, function: Dependent
    ) -> "Composition":
        """Take coefficients to the nodes of their bases, with the slopes that a function needs."""
        axes, pairs = {*function.unknowns.values()}, list(zip(bases, u, strict=True))
        values = [_table(basis.reference, 0)[:, : core.shape[1]] @ core for basis, core in pairs]
        slopes = {
            k: _table(basis.reference, 1)[:, : core.shape[1]] @ core / basis.scale
            for k, (basis, core) in enumerate(pairs)
            if nodes.axes[k] in axes
        }
        return cls(nodes, values, slopes)

    def train(
        self,
        function: Dependent,
        relative: float,
        floor: float = math.inf,
        *,
        lenient: bool = False,
    ) -> Approximation:
        """Return the train of a function, whose contrast counts no size below `floor`.

        A value that is not finite is an error or, if `lenient`, counts as 0.
        """
        evaluate = _Evaluator(self, function, lenient)
        ones = list(self.nodes.ones)
        if is_whole(self.nodes):
            values = evaluate.everywhere()
            weighted = values * reduce(np.multiply.outer, ones)
            cores = tt.from_array(weighted, relative) if len(ones) > 2 else tt.unfactored(weighted)
            error = max(relative * (len(ones) > 2), function.precision, tt.EXACT)
            return Approximation(Piece(0, cores), error, contrast_of(values, floor))
        probes, rng = self._probes(Use.SERIES), FIXED.generator(Use.FIT)
        rank, wanted = self.nodes.max_rank, max(relative, 20 * function.precision)
        ones = list(map(np.divide, ones, evaluate.fades))
        cores = cross(evaluate.entries, ones, probes, wanted / 2, rank, rng, evaluate.fibres)
        cores, probes = tt.rounded(cores, wanted / 2), self._probes(Use.ERROR)
        values = evaluate.entries(probes)
        error = max(rms(misfits(cores, ones, probes, values)), wanted / 2)
        return Approximation(Piece(0, cores), error, contrast_of(values, floor))

    def mean_size(self, function: Dependent) -> float:
        """Return about the mean of a function's absolute value."""
        probes, odds = self._probes(Use.ERROR), np.ones(2 * _PROBES)
        for own, one, law in zip(probes.T, self.nodes.ones, self._laws, strict=True):
            odds = np.minimum(odds * law[own] / one[own] ** 2, 1e200)
        sizes = np.abs(_Evaluator(self, function, lenient=True).plain_entries(probes))
        return float(np.mean(2 * sizes / (1 + odds)))

    @cached_property
    def _laws(self) -> list[Floats]:
        """Along each axis, the share of the square of the train at each node."""
        pairs = zip(self.values, self.nodes.ones, strict=True)
        return [own**2 for own in tt.spectra([core * one[:, None] for core, one in pairs])]

    def _probes(self, use: Use) -> Integers:
        """Draw nodes by their weights, and as many by where the train is large."""
        uniform, columns = FIXED.points(use, len(self.values), range(2 * _PROBES)), []
        for own, one, law in zip(uniform.T, self.nodes.ones, self._laws, strict=True):
            halves = zip((one**2, law), np.split(own, 2), strict=True)
            columns.append(
                np.concatenate([np.searchsorted(np.cumsum(p[:-1]), t) for p, t in halves])
            )
        return np.column_stack(columns)

    def place(self, axis: int | None) -> int | None:
        """Return that of an axis in the train, if it has one."""
        return None if axis is None else self._places.get(axis)


class _Evaluator:
    """One function of a composition, at various sets of nodes."""

    def __init__(self, u: Composition, function: Dependent, lenient: bool) -> None:
        self.u, self.function, self.lenient = u, function, lenient
        places = map(u.place, function.unknowns.values())
        self.sloped = sorted(k for k in places if k is not None)
        """The places along which it needs a derivative."""
        self.fades = [np.minimum(one / (_LIGHT * one.max()), 1.0) for one in u.nodes.ones]
        """A cross sees the values times these, lest it follow those at nodes of next to no
        weight."""

    def _values(self, states: Sequence[Values], indices: Sequence[Integers]) -> Values:
        """Evaluate, given u and its derivatives, and node numbers that broadcast to them."""
        u, function, shape = self.u, self.function, states[0].shape
        states = [own.real for own in states] if u.real else states
        given = {function.dim: states[0].ravel()}
        for axis in function.axes:
            k = u.place(axis)
            x = u.nodes.point[axis] if k is None else u.nodes.coordinates[k][indices[k]]
            given[axis] = np.broadcast_to(x, shape).ravel()
        for n, along in function.unknowns.items():
            if (k := u.place(along)) is not None:
                given[n] = states[1 + self.sloped.index(k)].ravel()
            elif along is not None:
                given[n] = np.zeros(states[0].size)
        values = function(given).reshape(shape)
        is_finite = np.abs(values) < 1e150  # its square must be a float too
        if not is_finite.all() and not self.lenient:
            raise NotFiniteError(
                f"{function.name}: it is {values[~is_finite][0]:.3g} where u is "
                f"{states[0][~is_finite][0]:.6g}. Make it finite for the values that the solution "
                "takes."
            )
        return values if is_finite.all() else np.where(is_finite, values, 0.0)

    def everywhere(self) -> Values:
        values, slopes = self.u.values, self.u.slopes
        trains = [values, *([*values[:k], slopes[k], *values[k + 1 :]] for k in self.sloped)]
        indices = np.indices([core.shape[1] for core in values], sparse=True)
        return self._values(list(map(tt.as_array, trains)), indices)

    def _products(
        self, indices: Integers, places: Sequence[int], *, reverse: bool = False
    ) -> Values:
        """Multiply the matrices at some indices. Give [u or a derivative among them, row, rank]."""
        rows = np.ones((len(indices), 1, 1))
        for k, own in zip(places, indices.T, strict=True):
            cores = [self.u.values[k], *([self.u.slopes[k]] if k in self.sloped else [])]
            plain, *slope = ((core.T if reverse else core).swapaxes(0, 1)[own] for core in cores)
            rows = np.concatenate([rows @ plain, *(rows[:, :1] @ each for each in slope)], axis=1)
        return rows.swapaxes(0, 1)

    def _fade(self, indices: Integers, places: Sequence[int]) -> Floats:
        each = (self.fades[k][own] for k, own in zip(places, indices.T, strict=True))
        return reduce(np.multiply, each, np.ones(len(indices)))

    def entries(self, indices: Integers) -> Values:
        return self.plain_entries(indices) * self._fade(indices, range(indices.shape[1]))

    def plain_entries(self, indices: Integers) -> Values:
        states = self._products(indices, range(indices.shape[1]))[:, :, 0]
        return self._values(list(states), list(indices.T))

    def fibres(self, heads: Integers, tails: Integers) -> Values:
        k, last = heads.shape[1], len(self.u.values) - 1
        left, *lefts = self._products(heads, range(k))
        right, *rights = self._products(tails[:, ::-1], range(last, k, -1), reverse=True)
        core = self.u.values[k]
        opened, closed = tt.left_product(left, core), core @ right.T
        states = [opened @ right.T, *(tt.left_product(own, closed) for own in lefts)]
        states += [tt.left_product(left, self.u.slopes[k]) @ right.T] if k in self.sloped else []
        states += [opened @ own.T for own in rights[::-1]]
        along = np.arange(core.shape[1])[:, None]
        values = self._values(states, [*heads.T[:, :, None, None], along, *tails.T])
        before, after = self._fade(heads, range(k)), self._fade(tails, range(k + 1, last + 1))
        return np.asarray(values * np.outer(before, self.fades[k])[:, :, None] * after)


@lru_cache(maxsize=32)
def _table(basis: Basis, order: int) -> Floats:
    return basis.at_nodes(order)
