"""What a window leaves out, from how a result falls towards its ends.

The window is cut into bands. If the norm falls by a ratio r from one band to the next, the solution
beyond the end has about 2 r times the norm of the last. A slow fall is different: the wall pulls
the whole solution down, and r tends to 0.38, as for a straight line. That gets a far larger factor.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Values
from cfc.bases.base import Basis, gauss_between
from cfc.problem.domain import Domain

BANDS = 16
_NODES = 12
_ZOOMS, _STEEP = (1, 4, 16, 64, 256), 0.1
"""A steep fall close to an end shows only in bands that are so many times narrower."""
_SIGNIFICANT = 3.0
"""A band shows the fall only if its norm is this many times the result's error."""
_NOISIEST = 0.03
_SLOW, _MOST = 800.0, 40.0


class Tails(NamedTuple):
    """For each [axis, side]: the relative error that the end causes, and its fall over a band."""

    errors: Floats
    falls: Floats

    @classmethod
    def none(cls, dim: int) -> "Tails":
        """Return those of a result that fits."""
        return cls(np.zeros((dim, 2)), np.zeros((dim, 2)))

    @classmethod
    def of(
        cls,
        domain: Domain,
        axes: Sequence[int],
        bases: Sequence[Basis],
        unfoldings: Iterator[Values],
        noise: float | Floats,
        *,
        plain: bool = False,
    ) -> "Tails":
        """Measure a train along some axes. With `plain`, only an end above the noise counts."""
        tails, noises = cls.none(domain.dim), np.broadcast_to(noise, len(bases))
        for axis, basis, rows, own in zip(axes, bases, unfoldings, noises, strict=False):
            if not domain.infinite[axis] or not rows.any():
                continue
            level = _SIGNIFICANT * max(own if plain else min(own, _NOISIEST), tt.EXACT)
            for side in (side for side in (0, 1) if (axis, side) in domain.unbounded):
                for zoom in _ZOOMS:
                    values = _table(basis.reference, side, zoom)[:, : len(rows)] @ rows
                    bands = np.linalg.norm(values.reshape(BANDS, -1), axis=1) / np.linalg.norm(rows)
                    error, fall = (
                        _beyond(bands, level) if bands[0] > level or not plain else (0.0, 0.0)
                    )
                    is_steep = fall < _STEEP and bands.max() > level
                    if zoom == 1 or (is_steep and error < tails.errors[axis, side]):
                        tails.errors[axis, side], tails.falls[axis, side] = error, fall**zoom
                    if fall < _STEEP:
                        break
        return tails

    def or_larger(self, other: "Tails") -> "Tails":
        """Return the larger of two, at each end."""
        return Tails(*np.where(self.errors >= other.errors, self, other))


def _beyond(bands: Floats, level: float) -> tuple[float, float]:
    """Take the fall at the first band that stands out from the noise, and continue it outwards."""
    first = 1 + int(np.argmax(bands[1:] > level))
    fall = min(bands[first - 1] / max(bands[first], 1e-300), 1.0)
    last = min(bands[0], bands[first] * fall**first)
    return last * min(max(2 * fall, _SLOW * fall**3), _MOST), fall


@lru_cache(maxsize=256)
def _table(basis: Basis, side: int, zoom: int) -> Floats:
    """Return the weighted functions at the nodes of each band, from one end on."""
    t, weights = gauss_between(0.0, 1 / BANDS / zoom, _NODES)
    nodes = np.abs(side - np.add.outer(np.arange(BANDS) / BANDS / zoom, t).ravel())
    return np.asarray(basis.table(nodes) * np.tile(np.sqrt(weights), BANDS)[:, None])
