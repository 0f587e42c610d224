"""The coefficients of a function in the polynomials and waves of each axis, to a given accuracy.

They are integrals, which use Gauss's rule on panels. Along each axis those end at the breaks that a
formula shows, and are halved towards any other jump or narrow peak.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Integers, Values, norm, ratio
from cfc.bases.base import Basis, Role
from cfc.panels import Panels, halved
from cfc.problem.domain import Domain
from cfc.trains.functions import MOST_NODES, ProductNodes
from cfc.trains.integrands import Integrand

_ORDERS = 20, 14
"""The orders of the rule on each panel, and of the rule that checks it."""
_FUNCTIONS_A_PANEL, _MOST_PANELS = 3, 256
_MOST_WHOLE, _EVEN_PANELS = 2**18, {2: 50, 3: 8}
_GAIN = 0.7
"""More panels are tried only while each try leaves less than this part of the error."""
_AGREEMENT = 10
"""Two tries should differ by less than so many times their errors."""
_ROUNDING = 1e-12
_INSET = 1e-9
"""A jump so near the edge of a panel, as a part of its width, needs no further panel."""
_LINES = 4
"""Panels follow the function along so many lines through random points, and through peaks."""


class Projection(NamedTuple):
    """Coefficients, their relative error, and the part of the norm that each axis leaves out."""

    cores: tt.Cores
    error: float
    losses: Floats
    limited: bool = False
    """Whether `error` is above what was asked."""
    check: tt.Cores | None = None
    """The coefficients by a cruder rule."""


@dataclass(frozen=True, eq=False)
class Projector:
    """A function, to be projected along some `axes`, which include its own."""

    function: Integrand
    domain: Domain
    axes: Integers
    bases: Sequence[Basis]
    max_rank: int

    def projected(self, accuracy: float) -> Projection:
        """Return the coefficients."""
        sizes = np.array([basis.size for basis in self.bases])
        counts, best = np.ceil(sizes / _FUNCTIONS_A_PANEL).astype(int), None
        wanted = max(3 * accuracy, 10 * len(sizes) * tt.EXACT, self.function.precision)
        for edges, most in self._ever_more_panels(counts, accuracy):
            grids = (self._nodes(edges, order, most) for order in _ORDERS)
            new, check = (self._integrals(grid, accuracy) for grid in grids)
            error = max(new.error, ratio(tt.distance(new.cores, check.cores), tt.norm(new.cores)))
            least = best.error if best else math.inf
            change = ratio(tt.distance(new.cores, best.cores), tt.norm(best.cores)) if best else 0.0
            if best and change > _AGREEMENT * (least + error):
                return best._replace(error=change)  # one of the two is blind to a narrow feature
            if best is None or error < least:
                best = new._replace(error=error, limited=error > wanted, check=check.cores)
            if error <= wanted or error > _GAIN * least:
                break
        assert best is not None
        return best

    def _ever_more_panels(
        self, counts: Integers, accuracy: float
    ) -> Iterator[tuple[list[Floats], int]]:
        """Yield the ends of the panels along each axis, and the most nodes to evaluate all of."""
        yield self._adapted(counts, accuracy), _MOST_WHOLE
        # A curved jump is at another place on every line, and is best met by many even panels.
        if most := _EVEN_PANELS.get(len(self.function.axes)):
            own = np.where(np.isin(self.axes, self.function.axes), most, counts)
            yield [self._edges(*pair) for pair in zip(self.axes, own, strict=True)], MOST_NODES
        while (counts := 2 * counts).max() <= _MOST_PANELS / 2:
            yield self._adapted(counts, accuracy), _MOST_WHOLE

    def panels(self, accuracy: float) -> list[Floats]:
        """Return the ends of few panels along each axis, on which the function is resolved."""
        return self._adapted(np.ones(len(self.axes), int), accuracy)

    def _adapted(self, counts: Integers, accuracy: float) -> list[Floats]:
        pairs = zip(self.axes.tolist(), counts, strict=True)
        return [self._halved(axis, count, accuracy) for axis, count in pairs]

    def _nodes(self, edges: list[Floats], order: int, most: int) -> ProductNodes:
        x, ones = [], []
        for basis, own in zip(self.bases, edges, strict=True):
            if basis.role == Role.PARAMETER:  # an equation holds at each of its nodes by itself
                t, weights = basis.quadrature
                x.append(basis.origin + basis.scale * t)
                ones.append(np.sqrt(weights))
            else:
                x.append((rule := Panels(own, order)).nodes.ravel())
                ones.append(rule.roots)
        return ProductNodes(self.domain.probe(1)[0], self.axes, x, ones, self.max_rank, most)

    def _integrals(self, grid: ProductNodes, accuracy: float) -> Projection:
        piece, error, _ = grid.approximation(self.function, accuracy)
        domain, tables = self.domain, []
        for axis, x, one, basis in zip(
            grid.axes, grid.coordinates, grid.ones, self.bases, strict=True
        ):
            t = (x - domain.points(np.zeros(domain.dim))[axis]) / domain.widths[axis]
            tables.append(one[:, None] * basis.table(t if basis.role == Role.PARAMETER else t % 1))
        return projection(piece.whole(grid.ones), tables, accuracy / 2, error)

    @cached_property
    def _line_points(self) -> Floats:
        """Points of the cell through which the lines run: peaks, and where it is large."""
        domain = self.domain
        x = domain.inside(domain.probe(256))
        largest = x[np.argsort(-np.abs(self.function.values(x)))[:_LINES]]
        peaks = self.function.peaks.reshape(-1, domain.dim)[:_MOST_PANELS]
        return np.vstack([domain.inside(peaks), largest])

    @cached_property
    def _breaks(self) -> Mapping[int, Floats]:
        return self.function.breaks_in(self.domain)

    def _edges(self, axis: int, count: int) -> Floats:
        """Return the ends of so many panels, denser where the polynomials are, and any breaks."""
        domain, basis = self.domain, self.bases[self.axes.tolist().index(axis)]
        low, width, t = domain.origin[axis], domain.widths[axis], []
        for start, end, own in zip(basis.edges, basis.edges[1:], basis.counts, strict=False):
            s = np.linspace(0, 1, math.ceil(count * own / basis.size) + 1)
            s = s if domain.wraps[axis] and basis.is_whole else np.sin(np.pi / 2 * s) ** 2
            t.append(start * (1 - s) + end * s)
        x = domain.points(np.zeros(domain.dim))[axis] + width * np.concatenate(t)
        x = np.append(x, self._breaks.get(axis, []))
        x = low + (x - low) % width if domain.wraps[axis] else x
        return _apart(np.union1d(x.clip(low, low + width), [low, low + width]))

    def _halved(self, axis: int, count: int, accuracy: float) -> Floats:
        """Return the ends of so many panels, once they are halved to resolve the function."""
        edges = self._edges(axis, count)
        if axis not in self.function.axes or self.domain.role(axis) == Role.PARAMETER:
            return edges
        lines, noise = self._line_points, 10 * max(tt.EXACT, self.function.precision)
        edges = _apart(np.union1d(edges, lines[:-_LINES, axis]))
        lines = np.unique(np.where(np.arange(lines.shape[1]) == axis, 0.0, lines), axis=0)

        def on_lines(along: Floats) -> Values:
            x = np.repeat(lines, along.size, axis=0)
            x[:, axis] = np.tile(along.ravel(), len(lines))
            return self.function.values(x).reshape(len(lines), *along.shape)

        def allowed(panels: Panels, values: Values) -> Floats:
            totals = panels.integrals(np.abs(values)).sum(axis=1, keepdims=True)
            return np.asarray(
                accuracy * totals + noise * np.abs(values).max(axis=2) * panels.widths
            )

        most = max(_MOST_PANELS, 2 * len(edges))
        return halved(on_lines, Panels(edges, min(_ORDERS)), allowed, most, inset=_INSET)[0].edges


def _apart(edges: Floats) -> Floats:
    """Drop the edges that only rounding parts from the one before, but keep both ends."""
    kept = edges[np.append(True, np.diff(edges) > tt.EXACT * np.abs(edges[1:]))]
    return np.append(kept[:-1], edges[-1])


def projection(cores: tt.Cores, tables: list[Floats], rounding: float, error: float) -> Projection:
    """Project a train on the orthonormal columns of a table along each axis."""
    losses, carried = [], np.ones((1, 1))
    for core, table in zip(tt.right_orthogonal(cores), tables, strict=True):
        core = tt.left_product(carried, core)
        losses.append(ratio(norm(core - table @ (table.T @ core)), norm(core)))
        carried = tt.orthonormal(core)[1]
    kept = tt.rounded([table.T @ core for core, table in zip(cores, tables, strict=True)], rounding)
    return Projection(kept, error, np.where(np.array(losses) > _ROUNDING, losses, 0.0))
