"""An equation along lines that reach to infinity, whatever its centre and its units are.

A line's points lie at every scale around a few *anchors*. Those are where a steep part of a
formula acts, which a descent on that part's operand finds however far away it is.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from cfc.arrays import Floats, Values
from cfc.errors import InputError
from cfc.formulas.tree import Call, Node
from cfc.problem.equation import Equation
from cfc.problem.fields import Field
from cfc.problem.peaks import steep_parts

FAR = 1e14
"""What happens beyond this stands for infinity."""
_OFFSETS = 10.0 ** np.linspace(-15, 15, 481)
_PASSES, _MOST_PARTS, _MOST_ANCHORS = 40, 200, 16
_HUGE = 1e120

PointValues: TypeAlias = Callable[[Floats], Values]


class Transect(NamedTuple):
    """Ascending coordinates, and the coefficients along that axis there."""

    x: Floats
    a: Floats
    b: Floats
    c: Floats
    m: Floats

    def integral(self, values: Floats) -> Floats:
        """Return that from the point nearest the middle, where no digits are lost."""
        steps, middle = np.diff(self.x) * (values[1:] + values[:-1]) / 2, len(self.x) // 2
        below = -np.cumsum(steps[:middle][::-1])[::-1]
        return np.concatenate([below, [0.0], np.cumsum(steps[middle:])])


class Lines:
    """Lines through an equation's domain, with the anchors of some formulas."""

    def __init__(self, equation: Equation, trees: Iterable[Node] = ()) -> None:
        self.equation, self.domain = equation, equation.domain
        self.low, self.high = self.domain.limits
        self.start = np.where(self.domain.infinite, 0.0, self.domain.probe(1)[0]).clip(
            self.low, self.high
        )
        """A point that lies on every anchor that it can."""
        self.anchors = [[*self.domain.breakpoints.get(j, [])] for j in range(self.domain.dim)]
        parts = dict.fromkeys(part for tree in trees for part in steep_parts(tree))
        for part in list(parts)[:_MOST_PARTS]:
            axes = part.axes.tolist()
            point = np.full(self.domain.dim, np.inf)
            if isinstance(part, Call) and part.function == "exp":
                point = self.descended(partial(_depth, part), axes, self.start, anchored=False)
            if np.abs(point).max() > FAR:
                point = self.descended(partial(_distance, part), axes, self.start, anchored=False)
            for j in (j for j in axes if abs(point[j]) < FAR):
                self.anchors[j].append(point[j])
                self.start[j] = point[j]

    def along(self, axis: int, point: Floats, *, anchored: bool = True) -> Floats:
        """Return the points of the line through one."""
        low, high = self.low[axis], self.high[axis]
        own = np.unique(self.anchors[axis])[: _MOST_ANCHORS * anchored]
        centres = np.array([point[axis], *own, *filter(np.isfinite, (low, high))])
        x = np.unique(np.add.outer(centres, np.concatenate([-_OFFSETS, [0.0], _OFFSETS])))
        points = np.tile(point, (len(x := x[(low < x) & (x < high)]), 1))
        points[:, axis] = x
        return points

    def descended(
        self, function: PointValues, axes: Sequence[int], point: Floats, *, anchored: bool = True
    ) -> Floats:
        """Return where a function is least, by searching along one axis after another."""

        def best(axis: int, through: Floats) -> float:
            points = self.along(axis, through, anchored=anchored)
            values = values_of(function, np.vstack([through, points]), np.inf).real
            is_lower = values.min() < values[0] - 1e-9 * min(abs(values[0]), _HUGE)
            return float(points[values[1:].argmin(), axis] if is_lower else through[axis])

        return self.settled(best, axes, point)

    def settled(
        self, best: Callable[[int, Floats], float], axes: Sequence[int], point: Floats
    ) -> Floats:
        """Move each coordinate in turn to its `best` place, until none moves."""
        point = point.copy()
        for _ in range(_PASSES):
            before = point.copy()
            for axis in axes:
                point[axis] = best(axis, point)
            if (point == before).all() or np.abs(point).max() > FAR:
                break
        return point

    def line(self, axis: int, point: Floats) -> Transect:
        """Return the real parts of the coefficients, and the size of the capacity."""
        points, operator = self.along(axis, point), self.equation.operator

        def of(field: Field | None, usual: float) -> Values:
            return (
                np.full(len(points), usual)
                if field is None
                else values_of(field.unchecked, points, _HUGE)
            )

        a, m = (
            np.abs(of(own, 1.0)) for own in (operator.diffusion_along(axis), self.equation.capacity)
        )
        b, c = (of(own, 0.0).real for own in (operator.advection.get(axis), operator.reaction))
        return Transect(points[:, axis], np.maximum(a, 1 / _HUGE), b, c, m)


def values_of(function: PointValues, points: Floats, undefined: float) -> Values:
    """Return finite values. Far out a formula may overflow, and a Python function may raise."""
    with np.errstate(all="ignore"):
        try:
            values = np.broadcast_to(function(points), len(points))
        except (InputError, ArithmeticError):
            if len(points) <= 16:
                return np.full(len(points), min(undefined, _HUGE))
            return np.concatenate(
                [values_of(function, own, undefined) for own in np.array_split(points, 4)]
            )
        values = np.where(np.isnan(values), undefined, values)
        return np.asarray(
            np.where(np.abs(values) > _HUGE, _HUGE * np.where(values.real < 0, -1, 1), values)
        )


def _depth(exponential: Node, x: Floats) -> Floats:
    """Return what is least at the peak of an exponential, if it has one."""
    return np.asarray(-exponential.children[0].value(x).real)


def _distance(part: Node, x: Floats) -> Floats:
    """Return what is least where any other steep part acts."""
    return np.asarray(np.abs(part.children[0].value(x)))
