"""The first window, from how fast a solution can decay along each axis by itself.

With constant coefficients, exp(-k s) solves the equation at a distance s if a k^2 + b k = c. Where
they vary, the integral of that k gives the decay (Agmon, 1982). A window ends where that integral
reaches the logarithm of the tolerance. It is only a guess, which `widening` checks.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Values, lowest_sums
from cfc.errors import InputError
from cfc.formulas import structure
from cfc.formulas.tree import Constant, Node
from cfc.problem.equation import Equation
from cfc.problem.fields import Field, Formula
from cfc.problem.impulses import WithImpulses
from cfc.solution.result import Solution, domain_of, unwarned_values
from cfc.tensor.infinite.lines import FAR, Lines, PointValues, Transect, values_of

_MARGIN = 3.0
"""A window reaches to where the solution is this many factors of e below the tolerance."""
_CORE = 3.0
"""A solution's core reaches to where it has fallen by so many factors of e."""
_DEEPEST = 5.0
"""A window for eigenfunctions widens to at most this many times its first depth."""
_MOST_TERMS, _ROOM = 32, 0.05
_SCALES = 400.0
"""A level is sought among sizes that span this many factors of e, with either sign."""
_WEAKLY_BOUND = 30.0
"""A well whose levels are not bound by these lines gets a window of so many times its width."""


class Window(NamedTuple):
    """As [axis, side]: the ends, those of each part where much happens, and the widest ends."""

    ends: Floats
    cores: Sequence[Floats]
    limits: Floats
    has_barrier: bool = False
    """Whether a potential falls lower beyond the limits."""

    @classmethod
    def of(cls, equation: Equation, ends: Floats, cores: Sequence[Floats]) -> "Window":
        """Keep the finite ends, and the points where the user has asked for cuts."""
        domain = equation.domain
        limits = np.transpose(domain.limits)
        for axis, places in domain.breakpoints.items():
            reach = np.ptp([*ends[axis], *places]) / 10
            ends[axis] = (
                min(ends[axis, 0], places[0] - reach),
                max(ends[axis, 1], places[-1] + reach),
            )
        return cls(np.where(np.isfinite(limits), limits, ends), cores, limits)

    def holding(self, points: Floats) -> "Window":
        """Return the window that also holds some points, with room beyond them."""
        reach, further = np.ptp(self.ends, axis=1) / 4, (0, len(self.ends) - points.shape[1])
        low, high = (np.pad(own(points, axis=0), further) for own in (np.min, np.max))
        low, high = low - reach, high + reach
        wider = np.column_stack(
            [np.minimum(self.ends[:, 0], low), np.maximum(self.ends[:, 1], high)]
        )
        return self._replace(ends=np.where(np.isfinite(self.limits), self.ends, wider))


class SourceTerm(NamedTuple):
    """One term of a forcing, a start or boundary data. It may lie at some `places`, by axis."""

    name: str
    values: PointValues
    tree: Node | None
    places: dict[int, float]
    near: Floats | None = None
    """A point near which it lies, if that is known."""


def for_levels(equation: Equation, count: int, tolerance: float) -> Window:
    """Return a window for the lowest eigenfunctions, whose levels Bohr's rule gives."""
    lines, axes = Lines(equation, _trees(equation)), _infinite_axes(equation)

    def bottom(axis: int, point: Floats) -> float:
        line, height, _ = _well(lines, axis, point)
        here = np.interp(point[axis], line.x, height)
        is_lower = here - height.min() > 1e-3 * (_levels(line, height, 1)[0] - height.min())
        return float(line.x[height.argmin()] if is_lower else point[axis])

    centre = lines.settled(bottom, axes, lines.start)
    wells = [_well(lines, axis, centre) for axis in axes]
    levels = [_levels(line, height, count) for line, height, _ in wells]
    last = list(itertools.islice(lowest_sums(levels), count))[-1]
    excess = sum(own[n] - own[0] for own, n in zip(levels, last, strict=True))
    (ends, core), has_barrier = np.zeros((2, equation.dim, 2)), False
    limits, depth = equation.domain.limits.T.copy(), math.log(len(axes) / tolerance) / 2
    for axis, (line, height, barriers), own in zip(axes, wells, levels, strict=True):
        level = own[own <= own[0] + excess * (1 + 1e-9)][-1]
        rates = np.sqrt(np.maximum(height - level, 0) * line.m / line.a)
        inside = np.where(height <= level, 0.0, -np.inf)
        ends[axis], core[axis] = (
            _reach(line, inside, rates, rates, n) for n in (depth + _MARGIN, _CORE)
        )
        if np.abs(core[axis]).max() > FAR / 1e4:
            rim = min(height[[0, -1]][np.abs(line.x[[0, -1]]) > FAR], default=level)
            core[axis] = line.x[height <= (height.min() + rim) / 2][[0, -1]]
            wide = core[axis] + _WEAKLY_BOUND * np.ptp(core[axis]) * np.array([-1, 1])
            ends[axis] = ends[axis].clip(*wide)
        # A steep wall needs no wider window, and would soon overflow in one.
        walls = _reach(line, inside, rates, rates, _DEEPEST * (depth + _MARGIN))
        limits[axis] = np.where(np.isinf(limits[axis]) & (np.abs(walls) < FAR), walls, limits[axis])
        has_barrier |= bool(np.isfinite(barriers).any())
    window = Window.of(equation, ends.clip(limits[:, :1], limits[:, 1:]), [core])
    return window._replace(limits=limits, has_barrier=has_barrier)


def _well(lines: Lines, axis: int, point: Floats) -> tuple[Transect, Floats, Floats]:
    """Return a line, its potential, and the tops of any barriers beyond which that falls lower."""
    line = lines.line(axis, point)
    height = (line.c + line.b**2 / (4 * line.a)) / np.maximum(line.m, 1e-100)
    first, last, barriers = 0, len(height) - 1, np.array([-np.inf, np.inf])
    rises = np.diff(height) / np.maximum(np.abs(height[1:]) + np.abs(height[:-1]), 1e-300)
    for side in np.flatnonzero(np.isinf([lines.low[axis], lines.high[axis]])).tolist():
        outwards = np.flatnonzero(rises > 1e-12 if side else rises < -1e-12)
        if not len(outwards):
            raise InputError(
                "domain: cfc finds no well that holds an eigenfunction back from "
                f"{end_name(axis, side)}, so it takes the spectrum to be continuous there. Add a "
                "reaction that makes a well, or give that axis finite ends with a condition."
            )
        top = outwards[-1] + 1 if side else outwards[0]
        inner = height[first : top + 1] if side else height[top:]
        is_turn = (np.diff(np.sign(np.diff(inner))) > 0).any()
        bottom = inner[1:-1][np.diff(np.sign(np.diff(inner))) > 0].min() if is_turn else inner.min()
        if height[-side] < bottom:
            barriers[side] = line.x[top]
            first, last = (first, top) if side else (top, last)
    kept = slice(first, last + 1)
    return Transect(*(own[kept] for own in line)), height[kept], barriers


def _levels(line: Transect, height: Floats, count: int) -> Floats:
    """Return the levels at which the phase across the well is pi (n + 1/2), by bisection."""
    low, high = np.full((2, count, 1), [[[-_SCALES]], [[_SCALES]]])
    weights, unit = np.gradient(line.x) * np.sqrt(line.m / line.a), math.exp(-_SCALES / 2)
    for _ in range(44):
        middle = (low + high) / 2
        phases = np.sqrt(np.maximum(unit * np.sinh(middle) - height, 0)) @ weights
        is_above = (phases > np.pi * (np.arange(count) + 0.5))[:, None]
        low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
    return np.asarray(unit * np.sinh(high[:, 0]))


def for_density(equation: Equation, tolerance: float) -> Window:
    """Return a window for the stationary density, whose logarithm has the slope b / a."""
    lines = Lines(equation, _trees(equation))
    axes = [j for j in _infinite_axes(equation) if j not in equation.still_axes]

    def logarithm(axis: int, point: Floats) -> tuple[Transect, Floats]:
        line = lines.line(axis, point)
        values = line.integral(line.b / line.a)
        for side in (0, 1):
            if abs(line.x[-side]) > FAR and values[-side] + math.log(FAR) >= values.max():
                raise InputError(
                    f"advection: it does not hold the particles back from {end_name(axis, side)}, "
                    "so no density is stationary, or it does not decay. Check the sign: for an "
                    "energy U, give cfc.Gradient of -U. Or give that axis a finite, reflecting "
                    "end."
                )
        return line, values - values.max()

    def peak(axis: int, point: Floats) -> float:
        line, values = logarithm(axis, point)
        is_higher = np.interp(point[axis], line.x, values) < -1e-3
        return float(line.x[values.argmax()] if is_higher else point[axis])

    centre, (ends, core) = lines.settled(peak, axes, lines.start), np.zeros((2, equation.dim, 2))
    for axis in axes:
        line, values = logarithm(axis, centre)
        depths = math.log(len(axes) / tolerance) + _MARGIN, _CORE
        ends[axis], core[axis] = (_extent(line.x, values + depth) for depth in depths)
    for axis in equation.still_axes:  # its own line says nothing, so it starts like the others
        ends[axis] = core[axis] = centre[axis] + np.ptp(ends[axes], axis=1).max(
            initial=2
        ) * np.array([-0.3, 0.3])
    return Window.of(equation, ends, [core])


def for_sources(equation: Equation, tolerance: float, start: Sequence[SourceTerm] = ()) -> Window:
    """Return a window for what a forcing, boundary data and any start cause."""
    domain, axes = equation.domain, _infinite_axes(equation)
    ends, cores = np.tile([np.inf, -np.inf], (domain.dim, 1)), []
    depths = math.log(len(axes) / tolerance) + _MARGIN, _CORE
    for source in [*start, *_sources(equation)]:
        lines = Lines(equation, [source.tree] if source.tree else [])
        point = lines.start.copy()
        if source.near is not None:
            point[: len(source.near)] = source.near
        point[list(source.places)] = list(source.places.values())
        free = [j for j in range(domain.dim) if j not in source.places]
        free = [j for j in free if source.tree is None or j in source.tree.axes]
        found = lines.descended(partial(_negative_size, source.values), free, point)
        point = np.where(np.abs(found) < FAR, found, point)
        if not values_of(source.values, point[None], 0.0).any():
            continue
        cores.append(np.zeros((domain.dim, 2)))
        for axis in axes:
            (low, high), cores[-1][axis] = _caused(lines, source, axis, point, depths)
            ends[axis] = min(ends[axis, 0], low), max(ends[axis, 1], high)
    if not cores:
        for source in (own for own in (*start, *_sources(equation)) if own.tree is None):
            raise InputError(
                f"{source.name}: it is 0 at every point tried. If it is not 0 everywhere, give a "
                "point where it acts as a breakpoint of the domain, as in (-inf, 250, inf)."
            )
        ends[:] = np.column_stack([domain.origin, domain.ends])
    return Window.of(equation, np.nan_to_num(ends, posinf=0.0, neginf=0.0), cores)


def _caused(
    lines: Lines, source: SourceTerm, axis: int, point: Floats, depths: tuple[float, float]
) -> Floats:
    """Return how far one source's solution reaches along an axis, at each of some depths.

    In time, it is below exp(s t) times the steady one for the reaction c + s m, for every s.
    """
    equation, line = lines.equation, lines.line(axis, point)
    sizes = np.abs(values_of(source.values, lines.along(axis, point), 0.0))
    distances = np.abs(line.x - point[axis])
    if axis in source.places:
        sizes = 1.0 * (distances == distances.min())
    if not _decays(line.x, sizes) and source.name != "initial":  # a growing reaction may hold it
        near = np.maximum(distances, 1e-100)
        sizes = sizes / (np.abs(line.c) + np.abs(line.b) / near + line.a / near**2)
    if not _decays(line.x, sizes):
        side = int(sizes[-1] * abs(line.x[-1]) >= sizes[0] * abs(line.x[0]))
        raise InputError(
            f"{source.name}: it does not decay towards {end_name(axis, side)}, so nor does the "
            "solution, and an infinite end needs that. Subtract its limit, or give that axis a "
            "finite end with a condition."
        )
    with np.errstate(divide="ignore"):
        logarithms = np.log(sizes / sizes.max())
    c, span = line.c + _across(equation), equation.domain.widths[-1] * equation.domain.in_time
    if equation.capacity and equation.capacity.complex and span:
        return np.array([_of_wave(lines, source, axis, point, logarithms, n) for n in depths])
    found = []
    for depth in depths:
        each = []
        for growth in depth * 4.0 ** np.arange(-2, 3) if span else [0.0]:
            own = (
                c
                - c[logarithms.argmax()] * (c[logarithms.argmax()] < 0) * bool(span)
                + line.m * growth / (span or 1.0)
            )
            root = np.sqrt(np.maximum(line.b**2 + 4 * line.a * own, 0))
            down, up = (_rate(line.a, side * line.b, own, root) for side in (-1, 1))
            each.append(_reach(line, logarithms, down, up, depth + growth))
        found.append([max(own[0] for own in each), min(own[1] for own in each)])
    ends, core = np.array(found)
    if span:  # a sharp start must be resolved before it can feel a wall upstream
        ends = ends + np.ptp(ends) * _ROOM * np.array([-1, 1])
    # Where nothing damps it along this line, it may still fade by spreading along the others.
    fallback = _extent(line.x, logarithms + depths[0])
    fallback = fallback + 3 * (np.ptp(fallback) if axis not in source.places else 1.0) * np.array(
        [-1, 1]
    )
    is_far = np.abs(core) > FAR / 1e4
    ends = np.where(is_far | (np.abs(ends) > FAR), fallback, ends)
    # A steady solution keeps the scale of its source.
    is_own = is_far | (not span and axis not in source.places)
    return np.array([ends, np.where(is_own, _extent(line.x, logarithms + depths[1]), core)])


def _of_wave(
    lines: Lines, source: SourceTerm, axis: int, point: Floats, logarithms: Floats, depth: float
) -> Floats:
    """Return how far a wave packet gets: uphill by its energy, or else at its group velocities."""
    line, points = lines.line(axis, point), lines.along(axis, point)
    step = 1e-6 * np.ptp(_extent(line.x, logarithms + _CORE)) * (np.arange(len(point)) == axis)
    before, after = (values_of(source.values, points + own, 0.0) for own in (-step, step))
    values, slopes = (before + after) / 2, (after - before) / (2 * step[axis] or 1.0)
    weights = np.gradient(line.x) / (np.gradient(line.x) @ np.abs(values) ** 2 or 1.0)
    mean, square = weights @ (values.conj() * slopes).imag, weights @ np.abs(slopes) ** 2
    at = logarithms.argmax()
    width = 2 * math.sqrt(depth * max(square - mean**2, 0.0))
    energy = line.c[logarithms > -_CORE / 2].max() + line.a[at] * abs(mean) * (abs(mean) + width)
    rates = np.sqrt(np.maximum(line.c - energy, 0) / line.a)
    held = _reach(line, logarithms, rates, rates, depth)
    travel = (
        2 * line.a[at] / line.m[at] * lines.domain.widths[-1] * (mean + width * np.array([-1, 1]))
    )
    flight = _extent(line.x, logarithms + depth) + travel.clip([-np.inf, 0], [0, np.inf])
    return np.where(np.abs(held) < FAR / 1e4, held, flight)


def _rate(a: Floats, b: Floats, c: Floats, root: Floats) -> Floats:
    """Return the larger root of a k^2 + b k = c without cancelling, or 0 if that is negative."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.where(b > 0, 2 * c / (b + root), (root - b) / (2 * a))).clip(
            0, 1e100
        )


def _across(equation: Equation) -> float:
    """Return the rate at which values on the faces of the bounded axes draw the solution off."""
    held = np.zeros(equation.dim)
    for face, own in equation.boundary.items():
        held[face.axis] += own.essential and not equation.domain.infinite[face.axis]
    return float(equation.metric @ held**2)


def _decays(x: Floats, sizes: Floats) -> bool:
    masses = (sizes / (sizes.max() or 1.0)) ** 2 * np.gradient(x)
    return bool(masses[np.abs(x) > FAR].sum() <= 1e-9 * masses.sum())


def _reach(line: Transect, logarithms: Floats, down: Floats, up: Floats, depth: float) -> Floats:
    """Return where a function has fallen by a depth, if it falls no faster than some rates."""
    envelopes = []
    for rates, order in ((down, slice(None, None, -1)), (up, slice(None))):
        x, own = line.x[order], rates[order]
        # No step counts for more than the whole depth, so that the sums keep their digits.
        steps = np.minimum(np.abs(np.diff(x)) * (own[1:] + own[:-1]) / 2, 2 * depth)
        fall = np.append(0.0, np.cumsum(steps))
        envelopes.append((np.maximum.accumulate(logarithms[order] + fall) - fall)[order])
    return _extent(line.x, np.maximum(*envelopes) + depth)


def _extent(x: Floats, heights: Floats) -> Floats:
    """Return the outermost places where a function falls through 0."""
    first, last = np.flatnonzero(heights >= 0)[[0, -1]]
    ends = []
    for inner, outer in ((first, max(first - 1, 0)), (last, min(last + 1, len(x) - 1))):
        fall = heights[inner] - heights[outer]
        share = heights[inner] / fall if 0 < fall < np.inf else 1.0
        ends.append(x[inner] + share * (x[outer] - x[inner]))
    return np.array(ends)


def sources_of(field: Field, places: dict[int, float] | None = None) -> Iterator[SourceTerm]:
    """Yield the terms of a function, since each may lie somewhere else."""
    places = places or {}
    for factor, own in field.impulses if isinstance(field, WithImpulses) else ():
        yield from sources_of(factor, places | dict(own))
    if not isinstance(field, Formula):
        yield SourceTerm(field.name, field.unchecked, None, places)
        return
    terms = structure.terms(field.tree)
    # Terms that do not decay may cancel, as in 1 - tanh(x).
    if len(terms) > _MOST_TERMS or any(len(term.axes) < len(field.tree.axes) for term in terms):
        terms = [field.tree]
    yield from (
        SourceTerm(field.name, term.value, term, places) for term in terms if term != Constant(0.0)
    )


def sources_of_start(start: Field | Solution | None) -> list[SourceTerm]:
    """Return the terms of a start or a guess, as functions of any further variables too."""
    if start is None:
        return []
    if isinstance(start, Solution):
        box = domain_of(start)

        def values(x: Floats) -> Values:
            return unwarned_values(start, x[:, : box.dim]) * ~box.is_beyond(x[:, : box.dim])

        return [SourceTerm("initial", values, None, {}, box.origin + box.widths / 2)]
    columns = slice(start.domain and start.domain.dim)
    return [
        own._replace(values=lambda x, own=own: own.values(x[:, columns]))  # type: ignore[misc]
        for own in sources_of(start)
    ]


def _sources(equation: Equation) -> Iterator[SourceTerm]:
    if equation.exact is not None:  # the solver sees only the forcing that it implies
        tree = equation.forcing_formula
        if tree is None:
            yield SourceTerm("forcing", partial(_derived, equation), None, {})
        else:
            yield SourceTerm("forcing", tree.value, tree, {})
    elif equation.source is not None:
        yield from sources_of(equation.source)
    for face, own in equation.boundary.items():
        for data in filter(None, (own.data, own.value)):
            yield from sources_of(
                data, {face.axis: float(face.of(equation.domain).origin[face.axis])}
            )


def _derived(equation: Equation, x: Floats) -> Floats:
    return np.abs(
        equation.forcing(
            (x - equation.domain.points(np.zeros(equation.dim))) / equation.domain.widths
        )
    )


def _negative_size(function: PointValues, x: Floats) -> Floats:
    return -np.abs(function(x))


def _trees(equation: Equation) -> list[Node]:
    fields = (*equation.operator.coefficients, equation.capacity)
    return [field.tree for field in fields if isinstance(field, Formula)]


def _infinite_axes(equation: Equation) -> list[int]:
    return np.flatnonzero(equation.domain.infinite).tolist()


def end_name(axis: int, side: int) -> str:
    return f"x{axis + 1} = {'-+'[side]}inf"
