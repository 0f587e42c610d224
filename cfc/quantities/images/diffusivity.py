"""`effective_diffusivity` for an image."""

from collections.abc import Callable

import numpy as np

from cfc.errors import ConvergenceWarning, number, warn
from cfc.memory import memory_limit
from cfc.problem.pixels import Pixels
from cfc.quantities.images.enclosure import Bounds, Material
from cfc.quantities.images.refinement import refined
from cfc.quantities.results import Diffusivity
from cfc.solvers.base import Status
from cfc.threads import one_thread

OWN_PIXELS = 1.0
"""The default tolerance, which cuts no pixel. Bounds that miss it do not agree in any digit."""
_MEMORY_SHARE = 0.5
"""Cuts leave the rest to the caller's own data and to other processes."""
_MOST_PIXELS = 2**31 - 2**8
"""Nodes are numbered in 32 bits."""


def image_diffusivity(
    image: Pixels, tolerance: float | None, progress: Callable[[int, float], object] | None
) -> Diffusivity:
    """Return the mean of the bounds, with their gap as the error estimate."""
    goal = OWN_PIXELS if tolerance is None else number("tolerance", tolerance, positive=True)

    def most_pixels() -> float:
        if goal >= OWN_PIXELS:
            return 0
        each = material.strategy.bytes_a_pixel(multigrid=material.strategy.multigrid)
        return min(_MEMORY_SHARE * memory_limit() / each, _MOST_PIXELS)

    with one_thread():
        material = Material(image.values, image.axes, image.period)
        bounds = refined(material, goal, most_pixels, progress)
    status, message = _outcome(bounds, goal)
    if status != Status.CONVERGED:
        warn(f"{status}: {message}", ConvergenceWarning)
    figures = bounds.mean, np.zeros(material.dim), bounds.gap
    return Diffusivity(*figures, status, message, bounds.pixels, bounds.lower, bounds.upper)


def _outcome(bounds: Bounds, tolerance: float) -> tuple[Status, str]:
    gap, uncut = f"The gap between the bounds is {bounds.gap:.1e}", tolerance >= OWN_PIXELS
    if bounds.gap <= tolerance and (bounds.solved or not uncut):
        wide = uncut and not bounds.at_rounding
        note = f"{gap} on the image's own pixels. A smaller tolerance cuts them."
        return Status.CONVERGED, note if wide else ""
    if not uncut:
        gap += f", above the tolerance {tolerance:.1e}"
    if not bounds.solved:
        return Status.STALLED, (
            f"{gap}. They hold, but the iteration did not finish, as with an extreme contrast or "
            "shape of pixel, or too little memory for multigrid. Give 0 for an insulator, lower "
            "the best conductor, or crop the image."
        )
    if bounds.at_rounding:
        return Status.STALLED, f"{gap}. Rounding errors allow no better. Raise the tolerance."
    if uncut:
        return Status.BUDGET_EXHAUSTED, (
            f"{gap} on the image's own pixels, so their mean says little. Give a tolerance below "
            "1, which cuts the pixels."
        )
    return Status.BUDGET_EXHAUSTED, (
        f"{gap}, with {bounds.pixels:,} pixels. At the rate at which it can fall, the pixels that "
        "are needed would not fit in memory. Raise the tolerance."
    )
