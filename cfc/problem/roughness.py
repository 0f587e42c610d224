"""How rough the values on a grid are, and how they are smoothed."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType

import numpy as np

from cfc.arrays import Floats, Values, rms


def smoothed(
    values: Values, width: float, bounded: Mapping[int, Floats] = MappingProxyType({})
) -> Values:
    """Blur with a Gaussian of a standard deviation of `width` steps, which ends reflect."""
    from scipy.ndimage import gaussian_filter

    modes = ["wrap"] * values.ndim
    for position, t in bounded.items():
        modes[position] = "reflect" if t[0] > 0 else "mirror"
    return np.asarray(
        gaussian_filter(values, min(width, max(values.shape)), mode=modes, truncate=8)
    )


def unresolved(values: Values, periodic: Sequence[int] | None = None) -> float:
    """Return the share of the variation in the highest third of any periodic axis's frequencies."""
    sizes = np.abs(np.fft.fftn(values / (np.abs(values).max() or 1.0)))
    sizes.flat[0] = 0
    whole = rms(sizes)
    limits = [1 / 3 if periodic is None or k in periodic else 1 for k in range(values.ndim)]
    low = (np.abs(np.fft.fftfreq(n)) <= top for n, top in zip(values.shape, limits, strict=True))
    sizes[np.ix_(*low)] = 0
    return rms(sizes) / whole if whole else 0.0
