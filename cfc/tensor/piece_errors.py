"""Where along an axis an error lies, from the last coefficients of each piece.

Those of a smooth function fall geometrically. Near a singular point they fall slowly, and like
cos(k theta) for a point at cos(theta). So at the upper end they keep one sign, and at the lower end
they alternate.

A small piece holds little of the L2 norm, but what it misses acts on the whole solution. By Aubin
and Nitsche's argument, that *pollution* is the error of the slopes there times the same error of a
*probe*: a solution for a smooth load, which has the operator's own singularities.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from cfc.arrays import Floats, Values, norm
from cfc.bases.base import Basis, Role, Tail, extrapolated
from cfc.bases.legendre import Legendre, polynomials, slopes_of

_LEAST_WHOLE, _HIGH = 40, 20
"""The functions from which a whole axis, and a piece, can tell where a function is singular."""
_SLOW = 0.7
"""Coefficients fall faster than exp(-this) a degree on a piece from which a singular end is cut."""
_ALIKE, _OWN_END = 0.6, 0.15
"""The correlation of every second coefficient that shows an end, and the least share of an end."""
_NEAR, _CONCENTRATED = 1 / 16, 0.6
"""A point inside is singular if this part of the nodes to either side holds so much of the tail."""
_LEAST_EXPONENT, _SLOWEST_FALL = 0.5, 0.9
_POLLUTION = 0.6
"""The L2 error over the product of the slopes' errors, as where a value meets a flux."""
_SMALL = 0.2
"""A coefficient that is smaller beside its neighbour may vanish by symmetry."""

Spots: TypeAlias = tuple[float, ...]
_BOTH = 0.0, 1.0


class PieceError(NamedTuple):
    """The error of one piece, and how to lower it."""

    size: float
    rate: float = _SLOW / 4
    """It falls like exp(-rate degree)."""
    power: float = 1.0
    """If it lies at an end, it falls like the width of the piece there to this power."""
    spots: Spots = ()
    """The singular points, from 0 at the piece's lower end to 1 at its upper end."""


Places: TypeAlias = list[PieceError] | None
"""One for each piece, in proportion to their errors. None if nothing tells the pieces apart."""


class AxisError(NamedTuple):
    """The tail along one axis, and where it lies."""

    tail: Tail
    places: Places


def tail_of(
    basis: Basis, rows: Values, probe: Values | None = None, factor: float = 1.0
) -> AxisError:
    """Measure a solution's unfolding along one axis. By default it is its own probe.

    `factor` is that of `Form.contacts`.
    """
    if basis.is_whole:
        tail = basis.tail(_sizes(rows))
        if not _may_be_cut(basis):
            return AxisError(tail, None)
        return AxisError(
            tail, [_of_piece(basis, rows, _BOTH)._replace(power=max(tail.exponent, 1) / 2)]
        )
    assert isinstance(basis, Legendre)
    places, pieces = [], basis.by_piece(rows)
    probes = pieces if probe is None else basis.by_piece(probe)
    for p, (own, other) in enumerate(zip(pieces, probes, strict=True)):
        ends = _open_ends(basis, p)
        place = _of_piece(basis, own, ends)
        if basis.role == Role.SPACE:
            u, z = (_slope_error(each / basis.widths[p], ends) for each in (own, other))
            # A probe may send nothing through a contact, so there u serves as well.
            other_size = factor * max(u.size, z.size) if ends and factor > 1 else z.size
            if (pollution := _POLLUTION * u.size * other_size) > place.size:
                place = PieceError(pollution, u.rate + z.rate, u.power + z.power, u.spots)
        places.append(place)
    return AxisError(total_of(places), places)


def energy_errors(
    basis: Legendre, rows: Values, factors: Floats, contacts: float
) -> list[PieceError]:
    """Return the error of the slope along t, times each piece's factor."""
    places = []
    for p, (own, factor) in enumerate(zip(basis.by_piece(rows), factors, strict=True)):
        error = _slope_error(own * factor / basis.widths[p], ends := _open_ends(basis, p))
        # The factor of a contact is for squares of slopes, and 2 / 3 of it are the diffusion's.
        places.append(error._replace(size=error.size * (contacts ** (1 / 6) if ends else 1.0)))
    return places


def total_of(places: list[PieceError]) -> Tail:
    """Return the tail of a whole axis, with the exponent of its largest part."""
    return Tail(math.hypot(*(own.size for own in places)), 2 * max(places).power)


def places_of_data(basis: Basis, pieces: list[Values], sizes: Floats) -> Places:
    """Place the errors of a function whose coefficients on each piece are given."""
    if basis.is_whole and not _may_be_cut(basis):
        return None
    assert isinstance(basis, Legendre)
    found = (_judged(own, _open_ends(basis, p)) for p, own in enumerate(pieces))
    return [own._replace(size=size) for own, size in zip(found, sizes, strict=True)]


def largest_of(basis: Basis, parts: Iterable[tuple[float, Places]]) -> list[PieceError]:
    """Share each of some errors out among the pieces, and return the largest on each."""
    evenly, each = [PieceError(width**0.5) for width in np.diff(basis.edges)], []
    for error, places in parts:
        places = places if places and any(own.size for own in places) else evenly
        factor = error / total_of(places).size
        each.append([own._replace(size=factor * own.size) for own in places])
    return [max(own) for own in zip(*each, strict=True)]


def _may_be_cut(basis: Basis) -> bool:
    return isinstance(basis, Legendre) and basis.size >= _LEAST_WHOLE and basis.role != Role.TIME


def _open_ends(basis: Legendre, piece: int) -> Spots:
    """A layer ends near a singular point and not at one, unless a high degree shows so."""
    if basis.counts[piece] >= _HIGH:
        return _BOTH
    return tuple(end for end in _BOTH if basis.edges[piece + int(end)] not in basis.layer_cuts)


def _sizes(rows: Values) -> Floats:
    return np.asarray(np.linalg.norm(rows, axis=1))


def _of_piece(basis: Basis, rows: Values, ends: Spots) -> PieceError:
    """In space, Galerkin's method projects the slope, whose last coefficients are the truer."""
    values = _judged(rows, ends)
    if basis.role != Role.SPACE:
        return values
    slopes = _slope_error(rows, ends)
    return slopes._replace(
        size=values.size, power=min(slopes.power + 1, max(values.power, _LEAST_EXPONENT))
    )


def _slope_error(rows: Values, ends: Spots) -> PieceError:
    """At a singular point, a discrete solution's coefficients fall faster than the true ones.

    So what is missing is at least about what the last third holds, and more if they hardly fall.
    """
    slopes, third = slopes_of(rows), max(len(rows) // 3, 2)
    error = _judged(slopes, ends)
    fall = min(math.exp(-error.rate * third), _SLOWEST_FALL)
    return error._replace(size=norm(slopes[-third:]) * max(fall / (1 - fall), 1.0) ** 0.5)


def _judged(rows: Values, ends: Spots) -> PieceError:
    """Read one piece's coefficients. Of its ends, only some may be singular."""
    spectrum = _sizes(rows)
    size, exponent = extrapolated(spectrum, 8)
    rate, count = exponent / max(len(rows) - 2, 1), min(max(len(rows) // 3, 4), len(rows))
    # Among few coefficients, the smooth part of a function still hides the fall of the rest.
    if 3 <= len(rows) < 2 * count and spectrum[-3] > spectrum[-1] > _SMALL * spectrum[-2]:
        rate, count = min(rate, math.log(spectrum[-3] / spectrum[-1]) / 2), 3
    power = max(rate * (len(rows) - 2) - 0.5, _LEAST_EXPONENT) / 2
    if rate > _SLOW or not size:
        return PieceError(size, rate, power)
    last = rows[-count:] * np.exp(rate * np.arange(count))[:, None] / size
    spots = tuple(end for end in _ends(last) if end in ends)
    return PieceError(size, rate, power, spots or _inside(last, len(rows)))


def _ends(last: Values) -> Spots:
    """Return the singular ends, given the last coefficients without their fall."""

    def correlation(step: int) -> float:
        earlier, later = last[:-step], last[step:]
        return float(2 * np.vdot(earlier, later).real / (norm(earlier) ** 2 + norm(later) ** 2))

    if correlation(2) < _ALIKE:
        return ()
    upper = (1 + correlation(1)) / 2
    return tuple(end for end, share in ((0.0, 1 - upper), (1.0, upper)) if share > _OWN_END)


def _inside(last: Values, size: int) -> Spots:
    """Return the point inside at which the last terms are concentrated, if there is one."""
    if size < _HIGH:
        return ()
    t, weights = Legendre.gauss(size)
    energies = weights * _sizes(polynomials(t, size)[:, -len(last) :] @ last) ** 2
    reach = max(int(_NEAR * size), 3)
    nearby = np.convolve(energies, np.ones(2 * reach + 1), "same")
    if nearby[best := int(nearby.argmax())] < _CONCENTRATED * energies.sum():
        return ()
    own = slice(max(best - reach, 0), best + reach + 1)
    return (float(energies[own] @ t[own] / energies[own].sum()),)
