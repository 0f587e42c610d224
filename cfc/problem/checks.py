"""Evidence that a function is not periodic or not continuous, or that its mean is not zero."""

from collections.abc import Callable, Iterable

import numpy as np

from cfc.arrays import BLOCK_ENTRIES, Floats, Values, blocks, rms
from cfc.errors import InputError
from cfc.problem.callables import PythonField
from cfc.problem.domain import Domain
from cfc.problem.fields import Field, Formula, show_point
from cfc.sampling import FIXED, Use

NEGLIGIBLE_MEAN = 1e-6
"""Relative to the forcing. A smaller mean, as from a rounded constant, stays in the residual."""
MARGIN = 1e-6
"""Jumps are not sought within this part of an axis from its ends, where a slope may be infinite."""
_SEAM = 1e-6
"""The two ends of a periodic axis agree to this part of a function's spread."""
_NUDGE, _MISMATCH, _ROUNDINGS = 1e-12, 1e-9, 1e3
"""A function is periodic to within what so small a move does to it, this part of its spread, and so
many roundings."""
_PIECES, _CUTS, _LEAST_JUMP = 32, 9, 1e-5
"""Lines are cut down to 3e-14 of the period. A relative rise that survives that is a jump."""
_DEVIATIONS, _FEW_VALUES = 6, 100
"""Standard errors that show a mean, and more for few values, whose spread is itself in doubt."""
_MEAN_POINTS, _MEAN_COORDINATES = 2**18, 2**24


class MeanError(InputError):
    """A forcing has a mean that no steady solution can balance, though one in time can."""


def require_periodic(fields: Iterable[Field], domain: Domain, x: Floats | None = None) -> None:
    """Refuse a function that changes when a periodic variable moves by its period, from `x`."""
    period, points = domain.widths * domain.wraps, None
    for field in fields if period.any() else ():
        if field.constant or (isinstance(field, Formula) and not period[field.tree.axes].any()):
            continue
        if isinstance(field, PythonField) and not domain.basis.periodic:
            own = domain.probe(max(256, domain.dim)) if x is None else x.copy()
            _require_equal_ends(field, domain, own)
            continue
        if points is None:  # made once, since there may be a field for each axis
            start = domain.probe(256) if x is None else x
            moves = FIXED.generator(Use.INSPECTION).integers(-1, 2, start.shape) * period
            points = start, start + _NUDGE * period, start + moves
        _require_repeating(field, domain, *points)


def _require_repeating(field: Field, domain: Domain, x: Floats, near: Floats, far: Floats) -> None:
    """Compare the values at `x` with those `far` from them, which is by whole periods."""
    values = field(x)
    noise = np.abs(field(near) - values).max()
    spread = np.abs(values - values.mean()).max()
    allowed = _MISMATCH * spread + _ROUNDINGS * field.precision * np.abs(values).max() + 4 * noise
    if (np.abs(field.unchecked(far) - values) <= allowed).all():
        return
    period = domain.widths * domain.wraps
    for axis in np.flatnonzero(period).tolist():
        for sign, way in ((1, "further"), (-1, "back")):
            moved = field.unchecked(x + sign * period * (np.arange(domain.dim) == axis))
            row = int(np.argmax(np.abs(moved - values)))
            if not abs(moved[row] - values[row]) <= allowed:
                raise InputError(
                    f"{field.name}: not periodic in x{axis + 1} with period {period[axis]:.10g}: "
                    f"it is {values[row]:.10g} at {show_point(x[row])} and {moved[row]:.10g} one "
                    f"period {way}. Write sin(2*pi*x1) for sin(x1), or set period, or set "
                    "repeat_cell to true to take it as given on one cell, from 0 or from origin, "
                    f"and repeated. {_walls(domain, axis)}"
                )


def _walls(domain: Domain, axis: int) -> str:
    if domain.basis.periodic:
        return "For a box with walls, give a boundary, such as 'dirichlet'."
    return f"If x{axis + 1} has walls too, give it a condition in boundary."


def _require_equal_ends(field: Field, domain: Domain, x: Floats) -> None:
    """Compare the two ends of the periodic axes, for a function that is known in a box alone."""
    # The faces of a large box get few points each, so each starts at another axis.
    start = int(domain.widths.argmin()) * len(x)
    rows, periodic = np.arange(len(x)), np.flatnonzero(domain.wraps)
    axes, values = periodic[(start + rows) % len(periodic)], field(x)
    found = []
    for ends in (domain.origin, domain.ends):
        x[rows, axes] = ends[axes]
        found.append(field.unchecked(x))
    allowed = _SEAM * np.abs(values - values.mean()).max()
    allowed += _ROUNDINGS * field.precision * np.abs(values).max()
    for row in np.flatnonzero(np.abs(found[1] - found[0]) > allowed)[:1]:
        raise InputError(
            f"{field.name}: not periodic in x{axes[row] + 1}: it is {found[1][row]:.10g} at "
            f"{show_point(x[row])} and {found[0][row]:.10g} at the other end. Correct it or "
            "domain, or set repeat_cell to true to repeat it with that jump. "
            f"{_walls(domain, axes[row])}"
        )


def find_jump(
    function: Callable[[Floats], Values], domain: Domain, axis: int | None
) -> Floats | None:
    """Return a point where a function of the cell, repeated, jumps, if random lines cross one.

    With an `axis`, the lines run along it.
    """
    dim, period = domain.dim, domain.widths
    if not domain.basis.periodic:

        def to_and_fro(y: Floats) -> Floats:
            """Turn smoothly at the ends of the bounded axes, so that all axes are periodic."""
            across = MARGIN + (1 - 2 * MARGIN) * np.sin(np.pi * y / period) ** 2
            return np.where(domain.wraps, y, domain.origin + period * across)

        point = find_jump(lambda y: function(to_and_fro(y)), Domain.torus(period), axis)
        return None if point is None else to_and_fro(point)
    lines = domain.probe(32)
    direction = period * (0.5 + 0.5 * domain.unit(lines[::-1]))
    if axis is not None:
        direction = period * (np.arange(dim) == axis)
    start, length, first = lines, 1.0, None
    for _ in range(_CUTS):
        # Each round cuts every line in pieces, and keeps the piece whose rise is most unlike its
        # neighbours'.
        offsets = np.arange(-1, _PIECES + 2)[:, None, None] * (length / _PIECES)
        grid = domain.folded(start + offsets * direction)
        values = function(grid.reshape(-1, dim)).reshape(_PIECES + 3, len(lines))
        oddness = np.abs(np.diff(values, 3, axis=0))
        if first is None:
            first = np.abs(values).max()
        if oddness.max() <= _LEAST_JUMP * first:
            return None
        piece = oddness.argmax(axis=0)
        start, length = grid[piece + 1, np.arange(len(lines))], length / _PIECES
    return np.asarray(start[oddness.max(axis=0).argmax()])


def slope_of(field: Field) -> Callable[[Floats], Values]:
    """Return the derivative of a field along one fixed, generic direction."""

    def slope(x: Floats) -> Values:
        jet = field.jet(x)
        return np.asarray(np.cos(jet.axes) @ jet.first)

    return slope


def significant_mean(values: Values, size: float) -> bool:
    """Say whether random values rule out a negligible mean, for a function of this size."""
    error = rms(values - values.mean()) / np.sqrt(len(values))
    return bool(
        abs(values.mean())
        > (_DEVIATIONS + _FEW_VALUES / len(values)) * error + NEGLIGIBLE_MEAN * size
    )


def require_zero_mean(function: Callable[[Floats], Values], dim: int, size: float) -> None:
    """Refuse a forcing, after many points confirm its mean: few can miss a narrow peak.

    `function`, on the unit cell, has the mean of the forcing.
    """
    total = min(_MEAN_POINTS, _MEAN_COORDINATES // dim)
    parts = (range(total)[rows] for rows in blocks(total, BLOCK_ENTRIES // dim))
    values = np.concatenate([function(FIXED.points(Use.RESIDUAL, dim, rows)) for rows in parts])
    if significant_mean(values, size):
        raise nonzero_mean(values)


def nonzero_mean(values: Values) -> InputError:
    """Return the refusal of a forcing that has the mean of these values."""
    return mean_refusal(values.mean(), rms(values - values.mean()) / np.sqrt(len(values)))


def mean_refusal(mean: complex, error: float) -> InputError:
    """Return the refusal of a forcing whose mean is not zero."""
    doubt = f" (standard error {error:.1g})" if error > NEGLIGIBLE_MEAN * abs(mean) else ""
    return MeanError(
        f"forcing: its mean is {mean:.6g}{doubt}, and without a reaction term, or a value on some "
        "face, a solution exists only if the mean is zero. Set remove_mean to true, to solve for "
        "the forcing less its mean, or add a reaction."
    )


def imbalance_refusal(mean: complex) -> InputError:
    """Return the refusal of a forcing and fluxes that no solution can balance."""
    return InputError(
        "forcing: no solution exists. With no reaction, and no value or transfer on any face, the "
        f"forcing and the fluxes must balance, and they exceed that by a mean of {mean:.6g}. Set "
        "remove_mean to true, to solve for the forcing less that mean, or add a reaction."
    )


def weighted_mean_refusal(mean: complex) -> InputError:
    """Return the refusal of a forcing that a compressible flow cannot balance."""
    return InputError(
        "forcing: no periodic solution exists. Without a reaction, the forcing must have mean zero "
        f"under the density that the advection keeps steady, and that mean is {mean:.6g}. "
        "Set remove_mean to true, to solve for the forcing less that mean, or add a reaction."
    )
