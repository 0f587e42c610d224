"""`effective_diffusivity` for an image."""

import numpy as np

from cfc.accuracy.outcome import Cause, Outcome, Status, Termination, announce, judged
from cfc.errors import number
from cfc.images.enclosure import Bounds, Material
from cfc.images.rounds import refined
from cfc.memory import memory_limit
from cfc.problem.pixels import Pixels
from cfc.solution.diffusivity import Diffusivity
from cfc.solvers.refinement import Progress
from cfc.threads import one_thread

OWN_PIXELS = 1.0
"""The default tolerance, which cuts no pixel. Bounds that miss it do not agree in any digit."""
_MEMORY_SHARE = 0.5
"""Cuts leave the rest to the caller's own data and to other processes."""
_MOST_PIXELS = 2**31 - 2**8
"""Nodes are numbered in 32 bits."""
_ADVICE = {
    Termination.STAGNATION: (
        "The bounds hold, but the iteration did not finish, as with an extreme contrast or shape "
        "of pixel, or too little memory for multigrid. Give 0 for an insulator, lower the best "
        "conductor, or crop the image."
    ),
    Termination.RESOLUTION: (
        "On the image's own pixels, the bounds are so far apart that their mean says little. "
        "Give a tolerance below 1, which cuts the pixels."
    ),
    Termination.MEMORY: (
        "At the rate at which the gap between the bounds can fall, the pixels that are needed "
        "would not fit in memory."
    ),
}


def image_diffusivity(image: Pixels, tolerance: float | None, progress: Progress) -> Diffusivity:
    """Return the mean of the bounds, with their gap as the error estimate."""
    goal = OWN_PIXELS if tolerance is None else number("tolerance", tolerance, positive=True)

    def most_pixels() -> float:
        if goal >= OWN_PIXELS:
            return 0
        each = material.strategy.bytes_a_pixel(multigrid=material.strategy.multigrid)
        return min(_MEMORY_SHARE * memory_limit() / each, _MOST_PIXELS)

    with one_thread():
        material = Material(image.values, image.axes, image.period)
        bounds, termination = refined(material, goal, most_pixels, progress)
    status, message = _outcome(bounds, termination, goal)
    announce(status, message)
    figures = bounds.mean, np.zeros(material.dim), bounds.gap
    return Diffusivity(*figures, status, message, bounds.pixels, bounds.lower, bounds.upper)


def _outcome(
    bounds: Bounds, termination: Termination | None, tolerance: float
) -> tuple[Status, str]:
    uncut, gap = tolerance >= OWN_PIXELS, f"The gap between the bounds is {bounds.gap:.1e}"
    subject = f"With {bounds.pixels:,} pixels the error"
    doubt = f"{gap}." if uncut and not bounds.solved and bounds.gap <= tolerance else ""
    termination = termination or Termination.STAGNATION
    cause = Cause(termination, _ADVICE.get(termination))
    status, message = judged(Outcome(cause, bounds.gap, subject=subject, doubt=doubt), tolerance)
    if status == Status.CONVERGED and uncut and not bounds.at_rounding:
        message = f"{gap} on the image's own pixels. A smaller tolerance cuts them."
    return status, message
