"""Waves in one variable."""

import numpy as np

from cfc.arrays import Complexes, Floats, Integers, Values


def wave_table(points: Floats, axes: Integers, frequencies: Integers) -> Complexes:
    """Return exp(2 pi i k y_j) for each axis j and frequency k given: shape (len(axes), m)."""
    codes = (axes.astype(np.int64) << 32) + np.abs(frequencies)
    _, first, rows = np.unique(codes, return_index=True, return_inverse=True)
    turns = np.abs(frequencies[first, None]) * points.T[axes[first]]
    # tan is much faster than sin and cos together, and as accurate within one turn.
    t = np.tan(np.pi * (turns - np.rint(turns)))
    scale = 1 / (1 + t * t)
    waves = np.empty(t.shape, np.complex128)
    np.multiply((1 - t) * (1 + t), scale, out=waves.real)
    np.multiply(2 * t, scale, out=waves.imag)
    waves = waves[rows]
    return np.conjugate(waves, out=waves, where=(frequencies < 0)[:, None])


def fixed_point(turns: Floats) -> Integers:
    """Return turns in units of 2^-32. Their sums and multiples drop whole turns by overflowing."""
    return np.rint(turns * 2.0**32).astype(np.int64).astype(np.int32, order="C")


def fixed_angles(turns: Integers) -> Values:
    """Return the angles of turns in fixed point, in single precision, whose sines are fast."""
    angles = turns.astype(np.float32)
    angles *= np.float32(2 * np.pi / 2**32)
    return angles
