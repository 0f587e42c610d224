"""Cut an image's pixels until its bounds meet a tolerance."""

from collections.abc import Callable

from cfc.problem.pixels import Pixels
from cfc.quantities.results import Diffusivity

OWN_PIXELS = 1.0
"""A tolerance that any bounds meet, since the lower one is not negative."""


def image_diffusivity(
    image: Pixels, tolerance: float | None, progress: Callable[[int, float], object] | None
) -> Diffusivity:
    """Return the mean of the bounds."""
    raise NotImplementedError
