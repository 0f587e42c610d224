"""Whether the last nodes of a grid repeat the first, as in a scan from 0 to 360 degrees.

Measured ends are never equal, so equality cannot tell. But a node too many, or too few, puts a kink
at the seam, which leaks into every frequency. So the reading with the smaller Fourier coefficients,
by their geometric mean, is the likelier one. This is Whittle's likelihood of a stationary series.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from cfc.arrays import EPSILON, Values, rms
from cfc.errors import InputError, InputWarning, warn
from cfc.problem.roughness import unresolved

SAME = 1e-5
"""Values that differ by this part of their amplitude are equal, but for their printing."""
_NEAR = 0.1
"""Measurements of one value may differ by this part of the amplitude: 5% of the range."""
_FAR = 0.4
"""Ends that differ by more than this part of the amplitude are not even in doubt."""
_CLEAR = 3.0
"""Evidence of so many standard deviations decides."""
_COARSE = 25
"""On up to so many nodes, neighbours in a smooth scan can differ as much as in noise."""


def mismatch(some: Values, others: Values, whole: Values) -> float:
    """Return the largest difference, as a part of the amplitude of all the values."""
    return float(np.abs(some - others).max() / (np.abs(whole - whole.mean()).max() or 1.0))


def require_near(name: str, axis: int, difference: float) -> None:
    """Refuse ends that stand for one node and are far apart, and warn if they differ at all."""
    ends = f"its first and last nodes along x{axis + 1} are"
    if difference > _NEAR:
        raise InputError(
            f"{ends} one period apart, and their values differ by {difference / 2:.0%} of their "
            "range. Leave the last out, or correct endpoint or period."
        )
    if difference > SAME:
        warn(
            f"{name}: {ends} taken as one, and their values differ by {difference / 2:.2%} of "
            "their range. The last is left out. If it is a node of its own, set endpoint to false, "
            "or correct period.",
            InputWarning,
        )


def repeated_ends(values: Values, name: str, periodic: Sequence[int]) -> list[bool]:
    """Say which axes are `periodic` with last nodes that repeat the first, and warn in doubt."""
    lines = [np.moveaxis(values, axis, 0).reshape(n, -1) for axis, n in enumerate(values.shape)]
    evidence = [_evidence(own) if k in periodic else -np.inf for k, own in enumerate(lines)]
    near = [mismatch(own[0], own[-1], own) <= _NEAR for own in lines]
    if any(own > _CLEAR for own in itertools.compress(evidence, near)):
        # An axis that cannot tell was most likely made as the others were.
        return [own > -_CLEAR and meets for own, meets in zip(evidence, near, strict=True)]
    if any(map(_is_doubtful, lines, evidence)):
        # On a coarse grid no one axis gives clear evidence, but all of them together may.
        equal = all(mismatch(own[0], own[-1], own) <= SAME for own in lines)
        without = values[(slice(-1),) * values.ndim]
        if equal and min(evidence) > -_CLEAR and 10 * unresolved(without) < unresolved(values):
            return [True] * values.ndim
        otherwise = "" if len(periodic) == values.ndim else "set centred "
        warn(
            f"{name}: the last nodes of its grid have about the values of the first, and are taken "
            "as nodes of their own. Set endpoint to true if they repeat the first, or else "
            f"{otherwise}to false.",
            InputWarning,
        )
    return [False] * values.ndim


def _evidence(lines: Values) -> float:
    """Return the evidence for a repeated end along axis 0, in standard deviations of noise."""
    # In noise, neighbours are no nearer than any two nodes, and near ends are chance.
    noise = len(lines) > _COARSE and rms(np.diff(lines, axis=0)) > rms(lines - lines.mean(axis=0))
    if len(lines) < 4 or mismatch(lines[0], lines[-1], lines) > (SAME if noise else _FAR):
        return -np.inf
    if _is_flat(lines):
        return 0.0
    # A measurement that drifts ends above or below where it began.
    closed = lines - np.outer(np.linspace(0, 1, len(lines)), lines[-1] - lines[0])
    return float((_log_size(lines) - _log_size(closed[:-1])) * np.sqrt(len(lines) / 2))


def _log_size(lines: Values) -> float:
    unit = np.abs(lines).max() or 1.0  # so that no square overflows
    terms = np.fft.fft(lines / unit, axis=0, norm="ortho")[1:]
    sizes = unit * np.sqrt((np.abs(terms) ** 2).mean(axis=1))
    # The floor keeps a few coefficients that vanish by chance from deciding.
    floor = np.quantile(sizes, 0.25) / 10 + 100 * EPSILON * rms(lines)
    return float(np.log(sizes + floor).mean())


def _is_flat(lines: Values) -> bool:
    """Say whether the values are constant around the seam, so that they cannot tell."""
    return mismatch(lines[[1, -2]], lines[[0, -1]], lines) <= SAME


def _is_doubtful(lines: Values, evidence: float) -> bool:
    """Say whether there is some evidence, or the ends are much nearer than neighbours are."""
    if evidence == -np.inf or _is_flat(lines):
        return False
    if (difference := mismatch(lines[0], lines[-1], lines)) <= SAME:
        # A kink at the seam misleads the evidence, but not by a factor of 10 in the coefficients.
        return bool(evidence > -np.log(10) * np.sqrt(len(lines) / 2))
    if evidence <= -_CLEAR or difference > _NEAR:
        return evidence > _CLEAR
    return evidence > 1 or _CLEAR * rms(lines[0] - lines[-1]) < rms(np.diff(lines, axis=0))
