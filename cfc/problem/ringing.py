"""Why the interpolant of a diffusion on a grid is not positive, and what mends it."""

from collections.abc import Callable

from cfc.arrays import Values
from cfc.problem.fields import Field
from cfc.problem.interpolant import Interpolant
from cfc.problem.operator import Operator
from cfc.problem.pixels import suit_pixels
from cfc.problem.roughness import smoothed

_WIDTHS = (0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0)
_SAFE = 0.5
"""A smoothing is offered if the interpolant then stays above this part of the least value."""


def remedy_for(grid: Interpolant, operator: Operator, accepted: Callable[[Field], bool]) -> str:
    """Return the cause and the remedies, each of which is named only if it would be taken."""
    blur = grid.nodes.blur
    given = grid.nodes.values if blur is None else blur.given
    least = given.real.min()
    if least < 0:
        return f"Its values go down to {least:.3g}. Raise them."
    cause = (
        f"Its values are at least {least:.3g}, but their trigonometric interpolant rings between "
        "the nodes, as it does for any rough field or sharp image."
    )
    if grid.nodes.bounded and len(grid.nodes.bounded) == len(grid.axes):
        cause = f"Its values are as low as {least:.3g}."
    if least == 0:
        cause = f"It has a phase of 0, in {(given.real == 0).mean():.1%} of its values."
        remedy = "give that phase a positive value."
    elif width := _least_smoothing(grid, given, accepted):
        instead = "" if blur is None else f" in place of {blur.width:g},"
        remedy = f"give its grid a smoothing of {width:g},{instead} which changes the material."
    else:
        remedy = "raise the least values: no blur mends so high a contrast."
    if not operator.domain.basis.periodic or not suit_pixels(given, operator):
        return f"{cause} {remedy.capitalize()}"
    return (
        f"{cause} For effective_diffusivity, {'' if blur is None else 'remove the smoothing and '}"
        f"set pixels to true, which solves the image as it is. Otherwise {remedy}"
    )


def _least_smoothing(grid: Interpolant, given: Values, accepted: Callable[[Field], bool]) -> float:
    """Return the first width, above any that the grid has, that works on the given values, or 0."""
    nodes = grid.nodes
    for width in _WIDTHS:
        if nodes.blur is not None and width <= nodes.blur.width:
            continue
        trial = grid.with_values(smoothed(given, width, nodes.bounded))
        if trial.sampled_minimum() >= _SAFE * given.real.min() and accepted(trial):
            return width
    return 0.0
