"""The start of an evolution, projected on the polynomials and waves of each axis.

Diffusion soon damps what the projection leaves out, but an error in its integrals lasts. So those
use Gauss's rule on panels, which are halved towards any jump or narrow peak along each axis.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.accuracy.assessment import ratio
from cfc.arrays import Floats, Integers, Values, norm
from cfc.errors import InputError
from cfc.expansions.train import Train
from cfc.panels import Panels, halved
from cfc.problem.arguments import Scalar
from cfc.problem.checks import require_periodic
from cfc.problem.domain import Domain
from cfc.problem.fields import Field
from cfc.problem.problem import Statement
from cfc.sampling import FIXED, Use
from cfc.solution.result import Solution, domain_of
from cfc.solvers.refinement import GAIN
from cfc.trains.functions import MOST_NODES, ProductNodes
from cfc.trains.integrands import Integrand, integrand_of, integrand_of_values

_ORDERS = 20, 14
"""The orders of the rule on each panel, and of the rule that checks it."""
_FUNCTIONS_A_PANEL, _MOST_PANELS = 3, 256
_MOST_WHOLE, _EVEN_PANELS = 2**18, {2: 50, 3: 8}
_ROUNDING = 1e-12
_INSET = 1e-9
"""A jump so near the edge of a panel, as a part of its width, needs no further panel."""
_LINES = 4
"""Panels follow the function along so many lines through random points, and through peaks."""
_SEAM = 1e-3
"""On a periodic axis, the two ends of a start may differ by this part of its size."""


class Projection(NamedTuple):
    """Coefficients, their relative error, and the part of the norm that each axis leaves out."""

    cores: tt.Cores
    error: float
    losses: Floats
    limited: bool = False
    """Whether `error` is above what was asked."""


@dataclass(frozen=True, eq=False)
class Start:
    """A function of space. `train` is the same, if it is one on this domain already."""

    function: Integrand
    domain: Domain
    train: Train | None = None

    @classmethod
    def of(cls, initial: Scalar | Solution, statement: Statement) -> "Start":
        """Read what a user has given."""
        domain = statement.maker.domain
        if isinstance(initial, Solution):
            return cls._of_solution(initial, domain)
        field = statement.start(initial)
        _require_closed(field, domain)
        return cls(integrand_of(field, domain).with_critical_points(domain), domain)

    @classmethod
    def _of_solution(cls, u: Solution, domain: Domain) -> "Start":
        own, expansion = domain_of(u), u._expansion
        same = own.dim == domain.dim and np.allclose(own.widths, domain.widths, 1e-12, 0)
        if not same or (abs(own.origin - domain.origin) > 1e-12 * own.widths)[~own.wraps].any():
            raise InputError(
                f"initial: it is a solution on {own}, and the problem is on {domain}. Give both "
                "the same domain, or pass a function such as lambda x: u(x)."
            )
        if isinstance(expansion, Train) and (own.wraps == domain.wraps).all():
            varying = [j for j, core in enumerate(expansion.cores) if core[:, 1:].any()]
            return cls(Integrand("initial", u, np.array(varying, int)), domain, expansion)
        function = integrand_of_values("initial", lambda x: expansion(own.unit(x)), domain, 0.0)
        return cls(function, domain)

    def probe(self, axes: Integers, *, without_mean: bool) -> "Start":
        """Return a smooth start along some axes, which has a part of each of the slowest modes."""
        rng, cores = FIXED.generator(Use.INSPECTION), [np.ones((1, 1, 1))] * self.domain.dim
        for axis in axes:
            cores[axis] = np.append(1.0, rng.uniform(0.5, 1, 2) / len(axes) ** 0.5)[None, :, None]
        u = Train(cores, self.domain.basis)
        return replace(self, train=u.plus(-u.mean) if without_mean else u)

    def projected(
        self, axes: Integers, sizes: Integers, accuracy: float, max_rank: int
    ) -> Projection:
        """Return so many coefficients along some axes, which include its own."""
        if self.train is not None:
            cores = self.train.averaged(axes.tolist()).cores
            tables = [np.eye(core.shape[1], n) for core, n in zip(cores, sizes, strict=True)]
            return _projection(cores, tables, accuracy / 2, accuracy / 2)
        counts, best = np.ceil(sizes / _FUNCTIONS_A_PANEL).astype(int), None
        wanted = max(3 * accuracy, 10 * len(axes) * tt.EXACT)
        for edges, most in self._ever_more_panels(axes.tolist(), counts, accuracy):
            grids = (self._nodes(axes, edges, order, max_rank, most) for order in _ORDERS)
            new, check = (self._integrals(grid, sizes, accuracy) for grid in grids)
            error = max(new.error, ratio(tt.distance(new.cores, check.cores), tt.norm(new.cores)))
            least = best.error if best else math.inf
            if best is None or error < least:
                best = new._replace(error=error, limited=error > wanted)
            if error <= wanted or error > GAIN * least:
                break
        assert best is not None
        return best

    def _ever_more_panels(
        self, axes: list[int], counts: Integers, accuracy: float
    ) -> Iterator[tuple[list[Floats], int]]:
        """Yield the ends of the panels along each axis, and the most nodes to evaluate all of."""
        yield self._adapted(axes, counts, accuracy), _MOST_WHOLE
        # A curved jump is at another place on every line, and is best met by many even panels.
        if most := _EVEN_PANELS.get(len(self.function.axes)):
            own = np.where(np.isin(axes, self.function.axes), most, counts)
            yield [self._edges(*pair) for pair in zip(axes, own, strict=True)], MOST_NODES
        while (counts := 2 * counts).max() <= _MOST_PANELS / 2:
            yield self._adapted(axes, counts, accuracy), _MOST_WHOLE

    def _adapted(self, axes: list[int], counts: Integers, accuracy: float) -> list[Floats]:
        return [self._halved(axis, n, accuracy) for axis, n in zip(axes, counts, strict=True)]

    def _nodes(
        self, axes: Integers, edges: list[Floats], order: int, max_rank: int, most: int
    ) -> ProductNodes:
        rules = [Panels(own, order) for own in edges]
        x, ones = [own.nodes.ravel() for own in rules], [own.roots for own in rules]
        return ProductNodes(self.domain.probe(1)[0], axes, x, ones, max_rank, most)

    def _integrals(self, grid: ProductNodes, sizes: Integers, accuracy: float) -> Projection:
        piece, error, _ = grid.approximation(self.function, accuracy)
        domain, tables = self.domain, []
        for axis, x, one, size in zip(grid.axes, grid.coordinates, grid.ones, sizes, strict=True):
            t = (x - domain.points(np.zeros(domain.dim))[axis]) / domain.widths[axis]
            tables.append(one[:, None] * domain.basis[axis].table(t, size))
        return _projection(piece.whole(grid.ones), tables, accuracy / 2, error)

    @cached_property
    def _line_points(self) -> Floats:
        """Points of the cell through which the lines run: peaks, and where it is large."""
        domain = self.domain
        x = domain.inside(domain.probe(256))
        largest = x[np.argsort(-np.abs(self.function.values(x)))[:_LINES]]
        return np.vstack([domain.inside(self.function.peaks.reshape(-1, domain.dim)), largest])

    def _edges(self, axis: int, count: int) -> Floats:
        """Return the ends of so many panels, which are denser where the polynomials are."""
        low, width = self.domain.origin[axis], self.domain.widths[axis]
        t = np.linspace(0, 1, count + 1)
        t = t if self.domain.wraps[axis] else np.sin(np.pi / 2 * t) ** 2
        return np.asarray(low + width * t)

    def _halved(self, axis: int, count: int, accuracy: float) -> Floats:
        """Return the ends of so many panels, once they are halved to resolve the function."""
        edges = self._edges(axis, count)
        if axis not in self.function.axes:
            return edges
        lines, noise = self._line_points, 10 * max(tt.EXACT, self.function.precision)

        def on_lines(along: Floats) -> Values:
            x = np.repeat(lines, along.size, axis=0)
            x[:, axis] = np.tile(along.ravel(), len(lines))
            return self.function.values(x).reshape(len(lines), *along.shape)

        def allowed(panels: Panels, values: Values) -> Floats:
            totals = panels.integrals(np.abs(values)).sum(axis=1, keepdims=True)
            return np.asarray(
                accuracy * totals + noise * np.abs(values).max(axis=2) * panels.widths
            )

        first = Panels(np.union1d(edges, lines[:-_LINES, axis]), min(_ORDERS))
        most = max(_MOST_PANELS, 2 * count)
        return halved(on_lines, first, allowed, most, inset=_INSET)[0].edges


def _projection(cores: tt.Cores, tables: list[Floats], rounding: float, error: float) -> Projection:
    """Project a train on the orthonormal columns of a table along each axis."""
    losses, carried = [], np.ones((1, 1))
    for core, table in zip(tt.right_orthogonal(cores), tables, strict=True):
        core = tt.left_product(carried, core)
        losses.append(ratio(norm(core - table @ (table.T @ core)), norm(core)))
        carried = tt.orthonormal(core)[1]
    kept = tt.rounded([table.T @ core for core, table in zip(cores, tables, strict=True)], rounding)
    return Projection(kept, error, np.where(np.array(losses) > _ROUNDING, losses, 0.0))


def _require_closed(field: Field, domain: Domain) -> None:
    """Take a start as it is on the cell, such as a bump, unless its ends show a wrong period."""
    x = domain.inside(np.vstack([domain.probe(256), field.peaks().reshape(-1, domain.dim)]))
    size = np.abs(field(x)).max()
    for axis in np.flatnonzero(domain.wraps & (not domain.repeat)).tolist():
        low, high = x.copy(), x.copy()
        low[:, axis], high[:, axis] = domain.origin[axis], domain.ends[axis]
        if np.abs(field.unchecked(low) - field.unchecked(high)).max() > _SEAM * size:
            require_periodic([field], domain)
