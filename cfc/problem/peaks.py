"""The narrow peaks of a formula, which random points would miss.

A peak is narrow because a steep function is applied to an operand that is not: exp(-1e6 r^2) is 0
at every random point, but its exponent leads straight to the centre. So wherever a part of a
formula is nearly constant at random points, the extremes and zeros of its operand are searched.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from cfc.arrays import EPSILON, Floats, Values
from cfc.formulas import algebra, structure
from cfc.formulas.tree import Call, Node, Power, Product
from cfc.problem.domain import Domain
from cfc.sampling import FIXED, Use

_POINTS = 256
_CONCENTRATED = 0.04
"""A part that varies at fewer than this share of the points may do more between them."""
_MOST_SEARCHES = 24
_OFFSETS = 10.0 ** -np.arange(2, 10).repeat(4)
"""Moves, in periods, that take a point off a kink, or from the edge of a region into it."""
_POLE = 1e-8
"""An operand that doubles within this part of a period is taken to vanish there."""
_STRETCHES, _OUTLIER, _MOST_FILM_AXES = 64, 100, 10
"""The diagonal has so many stretches of `_POINTS` points, and so shows a layer of 1e-4."""
_ROWS = 256


def peaks(tree: Node, domain: Domain) -> Floats:
    """Return points of the cell, one a row, at the peaks of a formula's parts."""
    with np.errstate(all="ignore"):
        return np.array(_Search(domain).peaks(tree)).reshape(-1, domain.dim)


def layers(tree: Node, domain: Domain) -> Floats:
    """Return points of the cell in the thin layers of a formula, where its slope has a peak."""
    with np.errstate(all="ignore"):
        return np.array(_Search(domain).layers(tree)).reshape(-1, domain.dim)


def critical_points(tree: Node, domain: Domain) -> Floats:
    """Return points at which a steep part of a formula is extreme, or has a kink or a step."""
    with np.errstate(all="ignore"):
        return np.array(_Search(domain).candidates(tree)).reshape(-1, domain.dim)


def films(function: Callable[[Floats], Values], domain: Domain, precision: float) -> Floats:
    """Return points in the thin layers of a function that is known only by its values.

    A layer across any axis meets the diagonal, where it shows as an outlier in the curvature. In
    two variables, the rows of a grid also meet small spots.
    """
    if domain.dim > _MOST_FILM_AXES:
        return np.empty((0, domain.dim))
    t = (np.arange(_STRETCHES * _POINTS + 2) + 0.5) / (_STRETCHES * _POINTS + 2)
    stretches = np.lib.stride_tricks.sliding_window_view(t, _POINTS + 2)[::_POINTS]
    found = [
        _outliers(function, domain.points(stretches[..., None] * np.ones(domain.dim)), precision)
    ]
    if domain.space_dim == 2 and domain.widths.all():
        grid, t = np.full((_ROWS, _ROWS, domain.dim), 0.5), (np.arange(_ROWS) + np.pi / 7) / _ROWS
        grid[..., 0], grid[..., 1] = t, t[:, None]
        rows = _outliers(function, domain.points(grid), precision)
        found.append(rows[:: len(rows) // _STRETCHES + 1])
    return np.concatenate(found).reshape(-1, domain.dim)


def _outliers(function: Callable[[Floats], Values], lines: Floats, precision: float) -> Floats:
    """Return three points around the largest curvature, on each line where that stands out."""
    values = function(lines.reshape(-1, lines.shape[2])).reshape(lines.shape[:2])
    curvatures = np.abs(np.diff(values, 2))
    noise = max(precision, EPSILON) * np.abs(values).max(axis=1)
    own = np.flatnonzero(
        curvatures.max(axis=1) > _OUTLIER * (np.median(curvatures, axis=1) + noise)
    )
    return np.asarray(lines[own[:, None], curvatures[own].argmax(axis=1)[:, None] + np.arange(3)])


def _can_be_steep(node: Node) -> bool:
    if isinstance(node, Power):
        return not 0 < node.exponent <= 2
    return isinstance(node, Call) and node.function not in ("sin", "cos")


def steep_parts(node: Node) -> list[Node]:
    """Return the parts of a formula that can vary far faster than their operands, inner first."""
    inner = [part for child in node.children for part in steep_parts(child)]
    return [*inner, node] if _can_be_steep(node) else inner


def _deviations(values: Values, usual: Values) -> Floats:
    """Return how far values lie from the typical one of others. Those not finite count as 0."""
    sizes: Floats = np.abs(values - np.median(usual.real))
    return np.nan_to_num(sizes, nan=0.0, posinf=0.0)


def _is_concentrated(values: Values) -> bool:
    sizes = _deviations(values, values)
    if not sizes.any():
        return True
    energies = (sizes / sizes.max()) ** 2
    return bool(energies.sum() ** 2 < _CONCENTRATED * len(values) * (energies**2).sum())


def _slopes(node: Node, x: Floats) -> Floats:
    return np.asarray(np.nan_to_num(np.abs(node.jet(x).first).sum(axis=0), posinf=0.0))


@lru_cache(maxsize=1)
def _points_and_offsets(domain: Domain) -> tuple[Floats, Floats]:
    """Return what every search uses. A problem may have a formula for each of its axes."""
    unit = FIXED.points(Use.INSPECTION, domain.dim, range(_POINTS))
    offsets = _OFFSETS[:, None] * domain.widths * (2 * unit[: len(_OFFSETS)] - 1)
    return domain.origin + domain.widths * unit, offsets


class _Search:
    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.critical: dict[Node, list[Floats]] = {}
        self.x, self.offsets = _points_and_offsets(domain)

    def peaks(self, node: Node) -> list[Floats]:
        """Return the peaks of a node and of its parts."""
        if isinstance(node, Product):
            factors = [factor for factor in structure.factors(node) if len(factor.axes)]
            found = [peak for factor in factors for peak in self.peaks(factor)]
            if len(factors) > 1 and steep_parts(node) and _is_concentrated(node.value(self.x)):
                found.append(self._of_product(factors, found))
            return found
        found = [peak for child in node.children for peak in self.peaks(child)]
        if _can_be_steep(node) and _is_concentrated(node.value(self.x)):
            candidates = found + self.candidates(node)
            found += [self._best(node, candidates)] if candidates else []
        return found

    def layers(self, node: Node) -> list[Floats]:
        """Return the steepest point of each part that is flat at most random points."""
        found = []
        for part in steep_parts(node):
            if _is_concentrated(_slopes(part, self.x)) and (candidates := self.candidates(part)):
                tries = np.vstack([self.domain.inside(x + self.offsets) for x in candidates])
                found.append(tries[_slopes(part, tries).argmax()])
        return found

    def candidates(self, node: Node) -> list[Floats]:
        """Return the critical points of every steep part of a node."""
        for part in (parts := steep_parts(node)):
            if part not in self.critical:
                affordable = len(self.critical) < _MOST_SEARCHES
                self.critical[part] = self._critical_points(part) if affordable else []
        return [point for part in parts for point in self.critical[part]]

    def _of_product(self, factors: list[Node], found: list[Floats]) -> Floats:
        """Take each group of variables from where its own factors are largest."""
        point: Floats = self.x[0].copy()
        for group in structure.connected(factors):
            node = algebra.multiply(group)
            best = self._best(node, found + self.candidates(node), about_zero=True)
            point[node.axes] = best[node.axes]
        return point

    def _best(self, node: Node, candidates: list[Floats], *, about_zero: bool = False) -> Floats:
        nearby = [self.domain.inside(point + self.offsets) for point in candidates]
        tries = np.vstack([*nearby, self.x])
        values = node.value(tries)
        usual = np.zeros(1) if about_zero else values[-_POINTS:]
        return np.asarray(tries[_deviations(values, usual).argmax()])

    def _critical_points(self, node: Node) -> list[Floats]:
        """Return where the operand of a node is least, greatest and nearest to zero."""
        t = algebra.call("real", node.children[0])
        points = [self._least(t), self._least(algebra.negate(t))]
        least, greatest = t.value(np.array(points))
        # An operand of one sign is nearest to zero at one of its extremes.
        one_sign = least >= 0 or greatest <= 0
        points.append(points[int(greatest <= 0)] if one_sign else self._least(Power(t, 2.0)))
        # At a pole the formula as a whole is either refused, or cancels and is unreliable.
        around = t.value(np.vstack([points[2], points[2] + self.offsets[_OFFSETS <= _POLE]]))
        vanishes = np.ptp(around) >= abs(around[0])
        return [] if isinstance(node, Power) and node.exponent < 0 and vanishes else points

    def _least(self, node: Node) -> Floats:
        from scipy.optimize import minimize

        values = np.nan_to_num(node.value(self.x), nan=np.inf)
        point, axes = self.x[values.argmin()].copy(), node.axes
        low, length = self.domain.origin[axes], self.domain.widths[axes]
        scale = float(np.abs(values[np.isfinite(values)]).max(initial=0.0)) or 1.0

        def goal(unit: Floats) -> tuple[float, Floats]:
            point[axes] = low + length * unit
            jet = node.jet(point[None])
            return jet.value[0] / scale, np.nan_to_num(jet.first[:, 0]) * length / scale

        options = {"ftol": 0.0, "gtol": 0.0, "maxfun": 60}
        start = (point[axes] - low) / np.where(length, length, 1)  # a face has no width
        bounds = [(0, 1)] * len(axes)
        best = minimize(goal, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
        point[axes] = low + length * np.nan_to_num(best.x)
        return np.asarray(point)
