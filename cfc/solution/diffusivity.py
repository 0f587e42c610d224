"""What `effective_diffusivity` returns."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cfc.accuracy.outcome import Status
from cfc.arrays import Floats
from cfc.solution.result import Contents

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BOUNDS = ("lower", "upper")


@dataclass(frozen=True, eq=False)
class Diffusivity:
    """At long times, particles drift with `velocity`, and their covariance is 2 t `tensor`.

    Attributes
    ----------
    tensor, velocity
        Of the shapes (dim, dim) and (dim,).
    error_estimate
        Of each entry D_ij, relative to sqrt(D_ii D_jj), and of the velocity, relative to the
        typical drift.
    status, message
        How it ended and, if it fell short, why.
    terms
        The Fourier terms of the largest corrector, or the pixels of an image after any cuts.
    lower, upper
        For an image, tensors that enclose the true one: e . lower e <= e . D e <= e . upper e for
        every vector e. `tensor` is their mean. For other problems, None.
    """

    tensor: Floats
    velocity: Floats
    error_estimate: float
    status: Status
    message: str
    terms: int
    lower: Floats | None = None
    upper: Floats | None = None

    def plot(self) -> "Figure":
        """Return the Matplotlib figure that `cfc solve --plot` draws."""
        from cfc.plots.results import draw_result

        return draw_result(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file that `cfc.load` reads."""
        from cfc.storage import container

        container.write(path, "diffusivity", *diffusivity_contents(self))


def diffusivity_contents(result: Diffusivity) -> Contents:
    """Return what is stored of a diffusivity."""
    plain = ("status", "message", "error_estimate", "terms")
    named = ((name, getattr(result, name)) for name in ("tensor", "velocity", *BOUNDS))
    record = {name: getattr(result, name) for name in plain}
    return record, [(name, array) for name, array in named if array is not None]
