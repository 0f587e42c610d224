"""Every place along an axis at which a formula jumps, has a kink or is narrow.

Those of a part are found from those of its operand. Between them and its turning points the
operand is monotone, so its samples show each crossing of a level, however close two of them are.
Only parts of a single variable are read. `peaks` searches the others, for one point each.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Values
from cfc.formulas import algebra, structure
from cfc.formulas.functions import rule_of
from cfc.formulas.tree import Call, Node, Power, Slope, Variable
from cfc.problem.domain import Domain

_SAMPLES, _SECTIONS = 1024, 16
_MOST = 20_000
"""Of more crossings than this, the first are kept."""
_STAIRS, _CORNERS = ("floor", "ceil"), ("abs", "sign", "positive")
_STEEP = 0.1
"""A part is narrow if it changes by this much of its range from one sample to the next."""
_MILD_POWER = 100


class Landmarks(NamedTuple):
    """Ascending coordinates along one axis."""

    breaks: Floats
    """The jumps and kinks."""
    peaks: Floats
    """The middles of narrow features."""


def landmarks(tree: Node, domain: Domain) -> dict[int, Landmarks]:
    """Return those of each axis that has any."""
    lines: dict[int, _Scan] = {}
    for part in _of_one_variable(tree):
        if domain.widths[axis := int(part.axes[0])]:
            if axis not in lines:
                lines[axis] = _Scan(domain.origin[axis], domain.ends[axis])
            with np.errstate(all="ignore"):
                lines[axis].read(structure.renumbered(part, {axis: 0}))
    return {axis: line.found() for axis, line in lines.items() if line.breaks or line.peaks}


def breaks_across_axes(node: Node) -> bool:
    """Say whether a formula has a jump or a kink along a line or a surface that is oblique."""
    if len(node.axes) < 2:
        return False
    is_broken = isinstance(node, Call) and node.function in _STAIRS + _CORNERS
    if is_broken and not _is_flat(node.children[0]):
        return True
    return any(map(breaks_across_axes, node.children))


def _is_step(node: Node) -> bool:
    return isinstance(node, Call) and node.function in (*_STAIRS, "sign", "positive")


def _is_flat(node: Node) -> bool:
    """Say whether a formula is constant between its jumps."""
    return _is_step(node) or (not isinstance(node, Variable) and all(map(_is_flat, node.children)))


def _of_one_variable(node: Node) -> Iterator[Node]:
    """Yield the largest parts that have one variable, and may be steep."""
    if len(node.axes) > 1:
        for child in node.children:
            yield from _of_one_variable(child)
    elif len(node.axes) and _holds_steep_part(node):
        yield node


def _is_steep(node: Node) -> bool:
    if isinstance(node, Power):
        return not (node.exponent.is_integer() and 0 < node.exponent < _MILD_POWER)
    return isinstance(node, Call | Slope) and node.function not in ("sin", "cos")


def _holds_steep_part(node: Node) -> bool:
    return _is_steep(node) or any(map(_holds_steep_part, node.children))


class _Scan:
    def __init__(self, low: float, high: float) -> None:
        self.grid, self.gap = np.linspace(low, high, _SAMPLES + 1), (high - low) / _SAMPLES
        self.breaks: list[float] = []
        self.peaks: list[float] = []
        self.known: dict[Node, Floats] = {}
        self.own_breaks: dict[Node, list[float]] = {}

    def read(self, part: Node) -> None:
        """Note the landmarks of a formula in one variable."""
        self.visit(part)
        self.breaks += self._breaks_of(part)

    def _breaks_of(self, node: Node) -> list[float]:
        """A step is flat wherever it does not jump, so it hides the kinks of its operand."""
        inner = (
            [] if _is_step(node) else [x for child in node.children for x in self._breaks_of(child)]
        )
        return [*self.own_breaks.get(node, []), *inner]

    def found(self) -> Landmarks:
        """Two landmarks that are near each other have a narrow feature between them."""
        every = np.unique([*self.breaks, *self.peaks, *self.grid[[0, -1]]])
        middles = ((every[1:] + every[:-1]) / 2)[np.diff(every) < _SECTIONS * self.gap]
        return Landmarks(np.unique(self.breaks), np.union1d(self.peaks, middles))

    def visit(self, node: Node) -> Floats:
        """Note the landmarks of a part, and return the points at which it must be sampled."""
        if node not in self.known:
            inner = np.unique(np.concatenate([[], *map(self.visit, node.children)]))
            self.known[node] = self._own(node, inner) if _is_steep(node) else inner
        return self.known[node]

    def _own(self, node: Node, inner: Floats) -> Floats:
        operand, x = algebra.call("real", node.children[0]), np.union1d(self.grid, inner)
        function = getattr(node, "function", "")
        is_broken = function in _STAIRS + _CORNERS
        if not len(operand.axes) or not (is_broken or _may_be_narrow(node, operand, x)):
            return inner

        def level(at: Floats) -> Values:
            t = operand.value(at)
            return np.floor(t) if function in _STAIRS else np.sign(t)

        turns = _changes(lambda at: np.sign(operand.jet(at).first[0]), x)
        crossings = _changes(level, np.union1d(x, turns))
        own = np.union1d(turns, crossings)
        if is_broken:
            # Where the operand is exactly at a level, that is the break.
            values = operand.value(crossings[:, :1])
            is_at_level = values == (np.floor(values) if function in _STAIRS else 0)
            self.own_breaks[node] = np.where(is_at_level, crossings[:, 0], crossings[:, 1]).tolist()
        else:
            own = own[self._are_narrow(node, own)]
            self.peaks += own.tolist()
        return np.union1d(inner, own)

    def _are_narrow(self, node: Node, x: Floats) -> Values:
        """A pole is no peak: the formula is either refused there, or cancels."""
        beside = np.add.outer([0, -self.gap, self.gap], x).clip(*self.grid[[0, -1]])
        values = node.value(np.append(beside, self.grid)[:, None])
        around = values[: beside.size].reshape(beside.shape)
        size = np.ptp(np.abs(values[np.isfinite(values)]), axis=None) if len(x) else 0.0
        next_float = node.value(np.nextafter(x, np.inf)[:, None])
        is_pole = ~(np.abs(next_float - around[0]) <= _STEEP * np.abs(around).max(axis=0))
        return np.asarray((np.abs(around - around[0]).max(axis=0) > _STEEP * size) & ~is_pole)


def _may_be_narrow(node: Node, operand: Node, x: Floats) -> bool:
    """Say whether the operand moves fast: for a root, a power or a logarithm, beside its size."""
    t = operand.value(x[:, None])
    steps = np.abs(np.diff(t))
    if isinstance(node, Power):
        steps = steps * max(abs(node.exponent), 1.0) / np.abs(t[1:])
    elif isinstance(node, Call | Slope) and not rule_of(node.function).smooth:
        steps = steps / np.minimum(np.abs(t[1:]), 1.0)
    return bool((steps > _STEEP).any())


def _changes(state: Callable[[Floats], Values], x: Floats) -> Floats:
    """Return rows of two neighbouring floats between which a state changes, given its samples.

    Near 0, where floats are far denser, they are as near as those elsewhere.
    """
    rows, pairs = x[None], np.empty((0, 2))
    for _ in range(_SECTIONS):  # so many cuts into so many sections reach rounding
        states = np.nan_to_num(state(rows.reshape(-1, 1)).real).reshape(rows.shape)
        row, column = np.argwhere(states[:, 1:] != states[:, :-1])[:_MOST].T
        pairs = np.column_stack([rows[row, column], rows[row, column + 1]])
        if (np.nextafter(pairs[:, 0], np.inf) >= pairs[:, 1]).all():
            break
        rows = np.linspace(pairs[:, 0], pairs[:, 1], _SECTIONS + 1, axis=1)
    return pairs
