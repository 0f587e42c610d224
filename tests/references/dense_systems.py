"""Galerkin matrices in one or two variables, for many times or parameter values at once.

The basis is orthonormal. Its `free` functions vanish where values are given, and those values fix
the coefficients of the others. So L u = f is A y = r for the free coefficients y, and
u_t + L u = f is y' + A y = r. Nothing here shares code with cfc.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tests.references.dense_peer import Array, Line, Reference, Resolution, conditions, intervals
from tests.references.equations import Arguments

Values = dict[str, Any]
"""By name, a time or a parameter as an array with one entry a case. A vector is a map of them."""

_NAMES = {f.__name__: f for f in (np.sin, np.cos, np.exp, np.tanh, np.sqrt)} | {"pi": np.pi}


def evaluated_with(formula: str | float, columns: Sequence[Array], values: Values) -> Array:
    """Evaluate one of our own formulas with Python itself. The cases run along a new first axis."""

    def spread(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: spread(entry) for key, entry in value.items()}
        return np.reshape(value, (-1, *[1] * max(map(np.ndim, columns))))

    names = _NAMES | {f"x{j}": column for j, column in enumerate(columns, 1)} | spread(values)
    shape = np.broadcast_shapes(*map(np.shape, columns))
    return np.asarray(eval(str(formula), names) + np.zeros((1, *shape)))


def on_axis(given: Any, axis: int, default: float) -> Any:
    """Return the entry for an axis, of something that is given for all axes or by axis."""
    if isinstance(given, dict):
        return given.get(f"x{axis + 1}", given.get("default", default))
    return default if given is None else given


def transformed(array: Array, matrices: Sequence[Array]) -> Array:
    """Apply one matrix along each axis but the first."""
    for matrix in matrices:
        array = np.tensordot(array, matrix, (1, 1))
    return array


class Rule(NamedTuple):
    """A quadrature along one axis, with the basis and its slopes there."""

    points: Array
    weights: Array
    values: Array
    slopes: Array


class Basis:
    """Orthonormal polynomials or waves of one variable. `fixed` are the ends with given values."""

    def __init__(self, low: float, high: float, fixed: Sequence[bool], degree: int) -> None:
        degree = degree if fixed else 5 * degree // 4  # each wave takes two functions
        self.line = line = Line(low, high, not fixed, Resolution(degree))
        rates, modes = line.modes([np.inf if end else 0 for end in fixed])
        ends = [node for node, end in zip((0, -1), fixed, strict=False) if end]
        nodal = np.hstack([modes[:, np.argsort(rates)], np.eye(len(modes))[:, ends]])
        triangle = np.linalg.qr(np.sqrt(line.weights)[:, None] * line.values @ nodal, "r")
        self.nodal = nodal @ np.linalg.inv(triangle)
        self.free = np.arange(len(nodal)) < len(rates)
        self.quadrature = Line(low, high, not fixed, Resolution(3 * degree // 2 + 4))
        self.rule = self.on(self.quadrature)

    def at(self, x: Array) -> Array:
        return np.asarray(self.line.basis(x) @ self.nodal)

    def on(self, line: Line) -> Rule:
        values = self.at(line.points)
        return Rule(line.points, line.weights, values, line.slope @ values)

    def end(self, node: int) -> Rule:
        return Rule(self.line.nodes[[node]], np.ones(1), self.nodal[[node]], np.zeros(0))


class System:
    """The equation along the `active` axes. With `density`, the advection is div(b u)."""

    def __init__(
        self, arguments: Arguments, active: Sequence[int], degree: int, density: bool = False
    ) -> None:
        self.arguments, self.active, self.density = arguments, active, density
        self.ends = intervals(arguments)
        self.conditions = [conditions(arguments, j) for j in active]
        self.bases = [
            Basis(self.ends[j, 0], self.ends[j, 1], ["value" in end for end in pair], degree)
            for j, pair in zip(active, self.conditions, strict=True)
        ]
        self.rules = [basis.rule for basis in self.bases]
        self.shape = tuple(len(basis.free) for basis in self.bases)
        self.free = functools.reduce(np.logical_and.outer, [b.free for b in self.bases]).ravel()

    def _at(self, formula: str | float, grid: Sequence[Array], values: Values) -> Array:
        columns = list(self.ends[:, 0])
        for j, column in zip(self.active, np.ix_(*grid), strict=True):
            columns[j] = column
        return evaluated_with(formula, columns, values)

    def _integrals(
        self, formula: str | float, rules: list[Rule], tables: list[Array], values: Values
    ) -> Array:
        function = self._at(formula, [rule.points for rule in rules], values)
        weighted = [rule.weights * table.T for rule, table in zip(rules, tables, strict=True)]
        return transformed(function, weighted).reshape(len(function), -1)

    def _faces(self, key: str) -> Iterator[tuple[int, int, Any, list[Rule]]]:
        for i, pair in enumerate(self.conditions):
            for node, given in zip((0, -1), pair, strict=False):
                if key in given:
                    end = self.bases[i].end(node)
                    yield i, node, given[key], [*self.rules[:i], end, *self.rules[i + 1 :]]

    def _terms(self) -> Iterator[tuple[Any, list[Rule], int | None, int | None]]:
        """Yield coefficients, their rules, and the axes of the test and the trial derivative."""
        yield self.arguments.get("reaction", 0), self.rules, None, None
        for i, j in enumerate(self.active):
            yield on_axis(self.arguments.get("diffusion"), j, 1), self.rules, i, i
            if b := on_axis(self.arguments.get("advection"), j, 0):
                yield (f"-({b})", self.rules, i, None) if self.density else (b, self.rules, None, i)
        for _, _, transfer, rules in self._faces("transfer"):
            yield transfer, rules, None, None

    def _matrices(self, values: Values) -> Array:
        total = np.zeros(1)
        for formula, rules, test, trial in self._terms():
            pairs = []
            for i, rule in enumerate(rules):
                v, u = (rule.slopes if i == axis else rule.values for axis in (test, trial))
                pairs.append((v[:, :, None] * u[:, None]).reshape(len(v), -1))
            total = total + self._integrals(formula, rules, pairs, values)
        total = total.reshape(-1, *np.repeat(self.shape, 2))
        order = 0, *range(1, total.ndim, 2), *range(2, total.ndim, 2)
        return total.transpose(order).reshape(-1, self.free.size, self.free.size)

    def _loads(self, values: Values) -> Array:
        parts = [(self.arguments.get("forcing", 0), self.rules)]
        parts += [(flux, rules) for _, _, flux, rules in self._faces("flux")]
        loads = (self._integrals(f, rules, [r.values for r in rules], values) for f, rules in parts)
        return np.asarray(sum(loads))

    def lift(self, values: Values) -> Array:
        """Return the coefficients that the boundary values fix, with 0 for the free ones."""
        nodal, nodes = np.zeros((1, *self.shape)), [basis.line.nodes for basis in self.bases]
        for i, node, value, _ in self._faces("value"):
            face = np.ix_(*nodes)[i] == nodes[i][node]
            nodal = np.where(face, self._at(value, nodes, values), nodal)
        coefficients = transformed(nodal, [np.linalg.inv(basis.nodal) for basis in self.bases])
        return np.asarray(coefficients.reshape(len(nodal), -1) * ~self.free)

    def equations(self, values: Values) -> tuple[Array, Array]:
        """Return A and r, with the cases first. That axis has length 1 if they are all alike."""
        rows = self._matrices(values)[:, self.free]
        lifted = (rows @ self.lift(values)[..., None])[..., 0]
        return rows[..., self.free], self._loads(values)[:, self.free] - lifted

    def completed(self, free: Array, values: Values) -> Array:
        """Return all coefficients, from the free ones of each case."""
        result = self.lift(values) + np.zeros((len(free), 1))
        result[:, self.free] = free
        return result

    def projection(self, formula: str | float) -> Array:
        """Return the free coefficients of a function, which may be much narrower than the basis."""
        lines = (basis.line for basis in self.bases)
        fine = (Line(x.low, x.low + x.length, x.periodic, Resolution(300)) for x in lines)
        rules = [basis.on(line) for basis, line in zip(self.bases, fine, strict=True)]
        return self._integrals(formula, rules, [rule.values for rule in rules], {})[0, self.free]

    def on_grid(self, coefficients: Array, other: "System") -> Array:
        """Return each case's values at the quadrature points of a system, in one row."""
        tables = [b.at(rule.points) for b, rule in zip(self.bases, other.rules, strict=True)]
        values = transformed(coefficients.reshape(-1, *self.shape), tables)
        return values.reshape(len(values), -1)

    def reference(self, values: Array, coarse: Array) -> Reference:
        """Return values at the quadrature points, with their distance from coarser ones."""
        grid = np.meshgrid(*(rule.points for rule in self.rules), indexing="ij")
        weights = functools.reduce(np.multiply.outer, [r.weights for r in self.rules]).ravel()
        weights = weights / weights.sum()
        points = np.column_stack([x.ravel() for x in grid])
        result = Reference(points, weights, values, float(np.sqrt(weights @ values**2)), 0.0)
        return result._replace(doubt=result.error(lambda _: coarse))
