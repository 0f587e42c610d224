"""Cut an image's pixels until its bounds meet a tolerance, or are seen not to.

The gap falls as a power of the pixels' size: at best the square, and more slowly where corners of
unlike phases make the field singular.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import pairwise

from cfc.accuracy.outcome import Termination
from cfc.images.enclosure import Bounds, Material
from cfc.solvers.refinement import Progress, Round, refine

_BEST_RATE = 2.0
_MARGIN = 0.9
"""A cut aims at this part of the tolerance, so as not to miss it narrowly."""


def refined(
    material: Material, tolerance: float, most_pixels: Callable[[], float], progress: Progress
) -> tuple[Bounds, Termination | None]:
    """Return the closest bounds that were found, and why they are no closer."""

    def step(rounds: Sequence[Round[Bounds]]) -> Round[Bounds] | Termination:
        """Return the bounds for a finer cut, whose fineness is the round's size."""
        gaps, fineness = {past.size: past.error for past in rounds}, 1
        if rounds:
            last, fineness = rounds[-1].result, rounds[-1].size
            if not last.solved or last.at_rounding:
                return Termination.ROUNDING if last.solved else Termination.STAGNATION
            room = most_pixels()
            finest = bisect_right(range(1, int(room) + 1), room, key=material.size)
            likely, best = _rates(material, gaps)
            if finest <= fineness or last.gap * (fineness / finest) ** best > tolerance:
                return Termination.MEMORY if room else Termination.RESOLUTION
            growth = math.log(last.gap / (_MARGIN * tolerance)) / max(likely, best / 2)
            fineness = min(math.ceil(fineness * math.exp(min(growth, math.log(2)))), finest)

        def report(bounds: Bounds) -> None:
            if progress is not None:
                progress(bounds.pixels, min([bounds.gap, *gaps.values()]))

        bounds = material.bounds(fineness, report)
        return Round(bounds, fineness, bounds.gap)

    rounds, termination = refine(step, tolerance)
    return min(rounds, key=lambda each: each.error).result, termination


def _rates(material: Material, gaps: dict[int, float]) -> tuple[float, float]:
    """Return the power at which the gap fell last, and the best that finer cuts may reach.

    On coarse pixels the power still rises, so the best adds twice its last rise. Nothing is
    concluded until it has been measured twice, with every axis cut.
    """
    rates = [
        math.log(_log_ratio(gaps[coarse]) / _log_ratio(gaps[fine])) / math.log(fine / coarse)
        for coarse, fine in pairwise(gaps)
        if min(material.cuts(fine)) > 1
    ]
    if len(rates) < 2:
        return min([*rates, _BEST_RATE]), _BEST_RATE
    best = rates[-1] + 2 * max(rates[-1] - rates[-2], 0.0)
    return min(rates[-1], _BEST_RATE), min(best, _BEST_RATE)


def _log_ratio(gap: float) -> float:
    """Return log(upper / lower), which is the gap where that is small, and has no ceiling."""
    return 2 * math.atanh(min(gap / 2, math.nextafter(1, 0)))
