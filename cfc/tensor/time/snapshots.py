"""The solution at the times that are asked for, and its error by comparing two rounds.

A slab that passes several times gives them all from its polynomial. Only some are *measured*: its
first, its last, and any at which the solution is small. The others lie between two of those.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Values, ratio
from cfc.bases.base import Basis
from cfc.tensor import estimate
from cfc.tensor.estimate import SAFETY, Errors
from cfc.tensor.form import Form
from cfc.tensor.infinite.tails import Tails
from cfc.tensor.piece_errors import largest_of
from cfc.tensor.statistics import Statistics

LARGEST_EXPONENT = 100.0
"""The logarithm of a factor on an error is cut off here, so that nothing overflows."""
LARGEST = 690.0
"""The logarithm of the largest norm that floating point holds."""
FALL, _MOST_GAIN = 4.0, 40.0
"""Each round lowers the accuracy by at least the first factor, and gains at most the second."""
EXPLAINED = 10.0
"""A change of more than this times the measured parts has a cause that they do not show."""
RESOLVED = 0.05
"""A round with a larger error says nothing of how errors relate to their parts."""


class Snapshot(NamedTuple):
    """The solution at one time, which is exp(logarithm) times `shape`. That has the norm `size`."""

    shape: tt.Cores
    bases: Sequence[Basis]
    logarithm: float
    size: float
    measured: Errors
    steps: int
    reached: bool
    """Whether the steps got to that time. If not, this is the last solution that there is."""
    shrinkage: float
    """The logarithm of how much more it has shrunk than an error may have."""
    growth: float
    """The logarithm of its norm over that of the start."""
    tails: Tails
    """What the ends of any window have cut off on the way."""
    fluxes: Callable[[], Values] | None
    """Gives the mean flux of `shape` through each face."""
    is_inside: bool = False
    """Whether it was read off a slab, before the end of that."""
    is_measured: bool = True

    @property
    def factor(self) -> float:
        """From `shape` to the solution."""
        return math.exp(min(self.logarithm, LARGEST))

    @property
    def norm(self) -> float:
        """That of the solution."""
        return self.factor * self.size


def with_statistics(form: Form, own: Snapshot, tolerance: float) -> Snapshot:
    """Measure the mean and the deviation too. A start that is certain has no deviation to miss."""
    if form.space_axes == len(own.bases) or not own.is_measured:
        return own
    u = form.along_axes(own.shape, own.bases)
    statistics = Statistics(u, form.space_axes, own.measured, tolerance)
    if not statistics.moments.varies and not own.steps:
        return own
    measured = statistics.with_tails(own.measured, own.bases, None)
    # The steps of time err in proportion to the deviation too. Truncation does not.
    witness = replace(statistics.witness(measured), time=0.0)
    return own._replace(measured=estimate.largest([measured, witness]))


def compared(
    form: Form, snapshots: list[Snapshot], before: list[Snapshot], tolerance: float
) -> tuple[Floats, float]:
    """Return the error at each time, and the largest change over the parts of the round before."""
    errors, calibration = np.full(len(snapshots), math.inf), 1.0
    for k, (new, old) in enumerate(zip(snapshots, before, strict=False)):
        if not (new.reached and old.reached and new.is_measured):
            continue
        if not new.norm and not old.norm:
            errors[k] = 0.0  # it is 0, or has decayed below the least float
            continue
        change = _change(form, new, old, tolerance)
        own = max(change / (old.measured.total + new.measured.total), 1.0)
        # Whatever part of the change the coarser round did not measure, the finer may have too.
        unexplained = change - EXPLAINED * old.measured.total
        errors[k] = max(SAFETY * min(own, EXPLAINED) * new.measured.total, unexplained)
        errors[k] = max(errors[k], change / (_MOST_GAIN if change < RESOLVED else FALL))
        if change < RESOLVED:
            calibration = max(calibration, min(own, 100.0))
    return filled(errors, snapshots), calibration


def _change(form: Form, new: Snapshot, old: Snapshot, tolerance: float) -> float:
    shift = math.exp(min(old.logarithm - new.logarithm, LARGEST_EXPONENT))
    u, earlier = (form.along_axes(own.shape, own.bases) for own in (new, old))
    earlier = earlier.scaled(shift)
    change = ratio(u.distance(earlier), u.norm)
    if form.space_axes == len(new.bases):
        return change
    exact = new.measured.scaled(1.0, 0.0)
    one, other = (Statistics(own, form.space_axes, exact, tolerance) for own in (u, earlier))
    return one.change(other, change) if new.steps else change


def filled(errors: Floats, snapshots: list[Snapshot]) -> Floats:
    """Give each time that is not measured the larger error of its measured neighbours."""
    measured = np.flatnonzero([own.is_measured for own in snapshots])
    after = np.searchsorted(measured, np.arange(len(errors)))
    between = np.maximum(errors[measured[after]], errors[measured[after - 1]])
    return np.where([own.is_measured for own in snapshots], errors, between)


def worst(snapshots: list[Snapshot]) -> Errors:
    """Return the largest parts that any time has, with the rates at which those tails fall."""
    each = [own.measured for own in snapshots if own.is_measured and own.norm]
    each = each or [snapshots[-1].measured]
    largest = np.argmax([own.tails for own in each], axis=0)
    exponents = np.array([each[own].exponents[k] for k, own in enumerate(largest)])
    places = [
        None
        if each[0].places[k] is None
        else largest_of(basis, ((own.tails[k], own.places[k]) for own in each))
        for k, basis in enumerate(snapshots[-1].bases)
    ]
    return replace(estimate.largest(each[::-1]), exponents=exponents, places=places)
