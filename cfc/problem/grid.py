"""Values on a regular grid, in the ways that people hold them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import islice
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cfc.arrays import Floats, Integers, Values, as_array, precision_of
from cfc.errors import InputError, brief, count, flag, number
from cfc.formulas.parse import TimeError
from cfc.problem import endpoints
from cfc.problem.coordinates import (
    MOST_JITTER,
    covering_nodes,
    regular_nodes,
    require_span,
    rounding,
    warn_of_surplus,
)
from cfc.problem.domain import Domain
from cfc.problem.roughness import smoothed

TIME_AXIS = -1


@dataclass(frozen=True, eq=False)
class Grid:
    """Values on a grid over the cell: those of an interpolant, or pixels.

    The interpolant is trigonometric along periodic axes. Along bounded ones it is a quintic spline,
    which is limited wherever it would overshoot.

    Parameters
    ----------
    values
        `values[i, j]` lies at (x1_i, x2_j). Along a periodic axis x_i = origin + period * i / n.
        Along a bounded one the first and the last node are its ends.
    axes
        The variable along each axis of the array: 0 or "x1" is the first. By default the first
        ones; on a face, the first but its own, unless the array has all. The function does not
        depend on the others. For `evolve`, "t" is the time, whose `coordinates` must be given.
    centred
        The values lie at the centres of n cells: x_i = origin + period * (i + 1/2) / n.
    endpoint
        Whether the last node of a periodic axis repeats the first, as with `numpy.linspace`. Their
        values may differ a little, as measured ones do. By default the smoother reading is taken.
    coordinates
        Instead of `centred` and `endpoint`: the positions along each axis of the array. Along a
        bounded axis they may be uneven, and must cover it, as nodes or as centres of cells.
    smoothing
        Blur the values with a Gaussian whose standard deviation is this many steps.
    pixels
        The values are an image, and each fills its pixel. With up to 64 along each axis it serves
        as any function. As the diffusion for `effective_diffusivity` it may be larger, and hold 0.
    """

    values: ArrayLike
    _: KW_ONLY
    axes: Sequence[int | str] | None = None
    centred: bool | None = None
    endpoint: bool | None = None
    coordinates: Sequence[ArrayLike | None] | None = None
    smoothing: float = 0.0
    pixels: bool = False


@dataclass(frozen=True, eq=False)
class LabelledGrid(Grid):
    """A grid from a file, with any names that the file has for the axes of its array."""

    labels: tuple[str, ...] = ()
    on_misfit: Callable[[InputError], None] | None = None
    """If given, the coordinates are only inferred. Where they do not fit, it is told why."""


class Blur(NamedTuple):
    """A grid's smoothing, and its values before that."""

    width: float
    given: Values


class Nodes(NamedTuple):
    """`values[i, j]` lies at `first + (i, j) / shape` in the unit cell, along ascending `axes`.

    Along the axes of the array that are in `bounded`, it lies at those coordinates instead.
    """

    values: Values
    axes: Integers
    first: Floats
    precision: float
    blur: Blur | None = None
    bounded: Mapping[int, Floats] = MappingProxyType({})


class Spacing(NamedTuple):
    """Where some coordinates stand among `size` nodes, the first at `first` in the unit cell."""

    places: Integers
    size: int
    first: float


def spacing_of(coordinates: Floats, period: float) -> Spacing | None:
    """Find the grid over one whole period that coordinates lie on, to within their rounding."""
    unit = np.sort(coordinates / period % 1)
    gaps = np.diff(unit, append=unit[0] + 1)
    size = int(np.count_nonzero(gaps > gaps.max() / 2))
    steps = (coordinates - coordinates[0]) / period * size
    places = np.rint(steps)
    jitter = np.abs(steps - places).max()
    allowed = min(MOST_JITTER, 2 * rounding(coordinates) / period * size)
    if size < 2 or jitter > allowed or len(np.unique(places % size)) < size:
        return None
    # The coordinate nearest to 0 has the least rounding, unless it is a node or a centre anyway.
    nearest = np.abs(coordinates).argmin()
    first = coordinates[nearest] / period * size - places[nearest]
    if abs(first - round(2 * first) / 2) <= allowed:
        first = round(2 * first) / 2
    return Spacing((places.astype(int) + int(first // 1)) % size, size, first % 1 / size)


def nodes_of_table(
    points: Floats, values: Values, period: Floats, precision: float
) -> Nodes | None:
    """Arrange rows that fill a grid over the whole cell. Rows at one node must agree."""
    spacings, size = [], 1
    for column, length in zip(points.T, period, strict=True):
        if (spacing := spacing_of(column, length)) is None:
            return None
        spacings.append(spacing)
        if (size := size * spacing.size) > len(values):
            return None
    places = tuple(spacing.places for spacing in spacings)
    array = np.full([spacing.size for spacing in spacings], np.nan, values.dtype)
    array[places] = values
    if np.isnan(array).any() or endpoints.mismatch(array[places], values, values) > endpoints.SAME:
        return None
    return Nodes(array, np.arange(len(period)), np.array([s.first for s in spacings]), precision)


def nodes_of(
    grid: Grid, domain: Domain, name: str, *, across: int | None = None, chosen: bool = True
) -> Nodes:
    """Check a user's grid, perhaps for a face `across` an axis. The domain may be the default."""
    try:
        return _nodes(grid, domain, name, across, chosen)
    except InputError as error:
        if not isinstance(grid, LabelledGrid) or grid.on_misfit is None:
            raise
        nodes = _nodes(replace(grid, coordinates=None), domain, name, across, chosen)
        grid.on_misfit(error)
        return nodes


def _nodes(grid: Grid, domain: Domain, name: str, across: int | None, chosen: bool) -> Nodes:
    pixels, smoothing = flag("pixels", grid.pixels), number("smoothing", grid.smoothing)
    if pixels and smoothing:
        raise InputError("pixels are solved as they are, and smoothing blurs them. Remove one.")
    if pixels and grid.endpoint:
        raise InputError("pixels tile the cell, so none repeats another. Remove endpoint.")
    values, precision = _checked_values(grid.values, 1 if pixels else 2)
    axes = checked_axes(grid.axes, values.ndim, domain.space_dim)
    if TIME_AXIS in axes and not domain.in_time:
        raise TimeError
    axes[axes == TIME_AXIS] = domain.dim - 1
    if across is not None and grid.axes is None and values.ndim < domain.space_dim:
        axes = axes + (axes >= across)
    periodic = np.flatnonzero(domain.basis.wraps(axes)).tolist()
    centred = grid.centred is not None and flag("centred", grid.centred)
    listed = [None] * values.ndim if grid.coordinates is None else grid.coordinates
    coordinates = list(islice(listed, values.ndim + 1))
    if len(coordinates) != values.ndim:
        got = len(coordinates) if len(coordinates) < values.ndim else f"more than {values.ndim}"
        raise InputError(f"coordinates: got {got}. Give one list for each axis.")
    placed = any(given is not None for given in coordinates)
    if placed and centred:
        raise InputError("its coordinates already place the values. Remove centred.")
    centred = centred or pixels
    if grid.endpoint is not None:
        repeated = [flag("endpoint", grid.endpoint)] * values.ndim
    elif grid.centred is None and not pixels and any(coordinates[k] is None for k in periodic):
        repeated = endpoints.repeated_ends(values, name, periodic)
    else:
        repeated = [False] * values.ndim
    first, bounded = np.zeros(values.ndim), {}
    for position, (axis, given) in enumerate(zip(axes, coordinates, strict=True)):
        length, n, endpoint = domain.widths[axis], values.shape[position], repeated[position]
        if is_time := axis >= domain.space_dim:
            times = None if given is None else _checked_coordinates(given, n, TIME_AXIS)
            require_span(times, length, as_centres=pixels)
        if position not in periodic:
            if given is None:
                t = regular_nodes(n, axis, centred, grid.endpoint, mixed=bool(periodic))
            else:
                t = covering_nodes(_checked_coordinates(given, n, axis), axis, domain)
                values, t = values.take(np.argsort(t), position), np.sort(t)
            if not chosen and not is_time and (t[1] <= 0 or t[-2] >= 1):
                warn_of_surplus(name, axis, domain.origin[axis] + length * t, domain)
            bounded[axis] = t
            continue
        if given is None:
            steps = (np.arange(n) + 0.5 * centred) / (n - endpoint)
            spacing = Spacing(
                np.arange(n) % (n - endpoint), n - endpoint, domain.origin[axis] / length + steps[0]
            )
        else:
            spacing = _checked_spacing(_checked_coordinates(given, n, axis), axis, length)
            if grid.endpoint and spacing.size == n:
                raise InputError(
                    f"by its coordinates, the last node along x{axis + 1} is not one period from "
                    "the first. Remove endpoint, or correct period."
                )
        values, first[position] = _arranged(values, position, spacing, axis, name), spacing.first
    order, blur = np.argsort(axes), None
    along = {k: bounded[axis] for k, axis in enumerate(axes[order].tolist()) if axis in bounded}
    if smoothing:
        blur = Blur(smoothing, values.transpose(order))
        values = smoothed(values, smoothing, {int(order[k]): t for k, t in along.items()})
    return Nodes(values.transpose(order), axes[order], first[order], precision, blur, along)


def _checked_values(given: ArrayLike, fewest: int) -> tuple[Values, float]:
    values = as_array("its values", given)
    if values.dtype.kind not in "biufc" or min(values.shape, default=0) < fewest:
        raise InputError(
            f"its values have the shape {values.shape} and the type {values.dtype}. Give numbers, "
            f"at least {'one' if fewest == 1 else 'two'} along each axis, and name the variables "
            "with `axes`."
        )
    if not np.isfinite(values).all():
        place = tuple(np.argwhere(~np.isfinite(values))[0].tolist())
        raise InputError(f"its value at {list(place)} is {values[place]}. Fill in every node.")
    real = not values.imag.any()
    typed = values.real.astype(np.float64, "C") if real else values.astype(np.complex128, "C")
    return typed, precision_of(values)


def is_time_name(name: object) -> bool:
    """Say whether the name of an axis is that of the time."""
    return isinstance(name, str) and (name == "t" or name.lower() == "time")


def checked_axes(given: Sequence[int | str] | None, number: int, dim: int) -> Integers:
    """Return the variable, from 0, along each of an array's axes, or `TIME_AXIS`."""
    listed = given if isinstance(given, list | tuple | range | np.ndarray) else [given]
    named = list(islice(listed, number + 1))
    if number > dim + any(map(is_time_name, named)):
        raise InputError(f"its array has {number} axes, and dim = {dim}. Raise dim, or slice it.")
    if given is None:
        return np.arange(number)
    axes = []
    for axis in named:
        text = {"x": "x1", "y": "x2", "z": "x3"}.get(axis, axis) if isinstance(axis, str) else ""
        if (match := re.fullmatch(r"[xX]_?([0-9]{1,9})", text)) and 1 <= int(match[1]) <= dim:
            axes.append(int(match[1]) - 1)
        elif is_time_name(axis):
            axes.append(TIME_AXIS)
        elif text:
            raise InputError(f"axes: {brief(axis)} is no variable. Use x1 to x{dim}, or t.")
        else:
            axes.append(count("axes", axis, 0, dim - 1))
    if len(set(axes)) != number or len(axes) != number:
        raise InputError(
            f"axes: got {brief(given)}. Name a different variable for each of {number} axes."
        )
    return np.array(axes)


def _checked_coordinates(given: ArrayLike, size: int, axis: int) -> Floats:
    x = as_array("coordinates", given)
    if x.shape != (size,) or x.dtype.kind not in "iuf" or not np.isfinite(x).all():
        name = "t" if axis == TIME_AXIS else f"x{axis + 1}"
        raise InputError(
            f"the coordinates of {name} have the shape {x.shape}. Give {size} finite numbers."
        )
    return x.astype(np.float64)


def _checked_spacing(x: Floats, axis: int, length: float) -> Spacing:
    spacing, size = spacing_of(x, length), len(x)
    if spacing is not None and spacing.size >= size - 1:
        return spacing
    span = float(np.ptp(x))
    whole = span * size / (size - 1)
    if not span or spacing_of(x, whole) is None:
        raise InputError(f"the coordinates of x{axis + 1} are not evenly spaced. Resample them.")
    raise InputError(
        f"x{axis + 1} runs from {x.min():.6g} to {x.max():.6g}, which does not fill its period, "
        f"{length:.6g}. Set period to {whole:.10g}, or to {span:.10g} if the last node repeats the "
        "first."
    )


def _arranged(values: Values, position: int, spacing: Spacing, axis: int, name: str) -> Values:
    """Put one axis of an array in the order of its nodes, without a repeated end."""
    if np.array_equal(spacing.places, np.arange(values.shape[position])):
        return values
    _, rows = np.unique(spacing.places, return_index=True)
    result = np.take(values, rows, axis=position)
    restored = np.take(result, spacing.places, axis=position)
    endpoints.require_near(name, axis, endpoints.mismatch(restored, values, values))
    return result
