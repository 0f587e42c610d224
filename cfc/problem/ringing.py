"""Why the interpolant of a diffusion on a grid is not positive, and what mends it."""

from collections.abc import Callable

from cfc.problem.fields import Field
from cfc.problem.grid import smoothed
from cfc.problem.interpolant import Interpolant

_WIDTHS = (0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0)
_SAFE = 0.5
"""A smoothing is offered if the interpolant then stays above this part of the least value."""
_PIXELS = "For effective_diffusivity, set pixels to true, which solves the image as it is"


def remedy_for(grid: Interpolant, accepted: Callable[[Field], bool]) -> str:
    """Return the cause and the remedy. A smoothing is named only if it is then `accepted`."""
    nodes = grid.nodes
    given = nodes.values if nodes.blur is None else nodes.blur.given
    least = given.real.min()
    if least < 0:
        return f"Its values go down to {least:.3g}. Raise them."
    pixels = f"{_PIXELS}{'' if nodes.blur is None else ', and remove the smoothing'}."
    if least == 0:
        return (
            f"It has a phase of 0, in {(given.real == 0).mean():.1%} of its values. {pixels} For "
            "any other use, give that phase a positive value."
        )
    reason = (
        f"Its values are at least {least:.3g}, but their trigonometric interpolant rings between "
        f"the nodes, as it does for any rough field or sharp image. {pixels}"
    )
    for width in _WIDTHS:
        if nodes.blur is not None and width <= nodes.blur.width:
            continue
        trial = Interpolant(grid.name, nodes._replace(values=smoothed(given, width)), grid.period)
        if trial.sampled_minimum() >= _SAFE * least and accepted(trial):
            instead = "" if nodes.blur is None else f" in place of {nodes.blur.width:g},"
            return (
                f"{reason} Or give its grid a smoothing of {width:g},{instead} which blurs "
                "it into another material."
            )
    return f"{reason} For any other use, raise the least values: no blur mends so high a contrast."
