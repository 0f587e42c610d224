"""How far the smoothing of a grid has moved an effective diffusivity."""

from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_DOWN, ROUND_HALF_EVEN, ROUND_UP, Context

import numpy as np

from cfc.arrays import Floats
from cfc.errors import InputWarning, warn
from cfc.images.enclosure import Bounds, Material
from cfc.problem.equation import Equation
from cfc.problem.fields import Field
from cfc.problem.pixels import suit_pixels
from cfc.problem.roughness import smoothed
from cfc.problem.trigonometric import Trigonometric
from cfc.solution.diffusivity import Diffusivity
from cfc.threads import one_thread

_CHEAP_PIXELS = 2**16
"""To decide on a warning, pixels are cut up to so many, which takes a second or less."""


def warning_of_blur(
    equation: Equation,
    result: Diffusivity,
    tolerance: float,
    tensor_of: Callable[[Equation], Floats],
) -> str:
    """Warn if the move exceeds the tolerance, or cannot be shown not to. Return the warning."""
    operator = equation.operator
    blurred = [a for a in operator.coefficients if isinstance(a, Trigonometric) and a.nodes.blur]
    if not blurred:
        return ""
    grid = blurred[0]
    assert grid.nodes.blur is not None
    if suit_pixels(grid.nodes.blur.given, operator):
        with one_thread():
            material = Material(grid.nodes.blur.given, grid.axes, grid.period)
            finding = _by_bounds(material, result, tolerance)
    else:
        finding = _by_doubling(result.tensor, tensor_of(_twice_as_blurred(equation)), tolerance)
    if not finding:
        return ""
    warn(message := f"{', '.join(a.name for a in blurred)}: {finding}", InputWarning)
    return message


def _by_bounds(material: Material, result: Diffusivity, tolerance: float) -> str:
    """Compare with the bounds of the sharp image, cutting its pixels while they do not decide."""
    fineness = 1
    while True:
        bounds = material.bounds(fineness, lambda _: None)
        least, most = _moves(result.tensor, bounds)
        certain = least.max() > tolerance + result.error_estimate
        if most.max() <= tolerance:
            return ""
        fineness *= 2
        if certain or bounds.at_rounding or material.size(fineness) > _CHEAP_PIXELS:
            break
    i, j = np.unravel_index((least if certain else most).argmax(), least.shape)
    low, high = (bounds.mean[i, j] + sign * _half_widths(bounds)[i, j] for sign in (-1, 1))
    move = f"moves D{i + 1}{j + 1} by at least {_percent(least[i, j], ROUND_DOWN)}"
    if not certain:
        move = f"may move D{i + 1}{j + 1} by up to {_percent(most[i, j], ROUND_UP)}"
    if not bounds.upper[i, i] * bounds.upper[j, j]:
        move = f"makes it conduct along x{(j if bounds.upper[i, i] else i) + 1}"
    sharp = f"{low:.5g}" if f"{low:.5g}" == f"{high:.5g}" else f"between {low:.5g} and {high:.5g}"
    return (
        f"its smoothing {move}, and the tolerance is {tolerance:.1e}. That entry is "
        f"{result.tensor[i, j]:.5g} with the blur, and {sharp} for the image as it is. Remove the "
        "smoothing and set pixels to true, unless the blurred material is what you mean."
    )


def _half_widths(bounds: Bounds) -> Floats:
    """Return how far each entry of the true tensor can be from the mean of the bounds."""
    roots = np.sqrt(np.abs((bounds.upper - bounds.lower).diagonal()))
    return np.outer(roots, roots / 2)


def _moves(tensor: Floats, bounds: Bounds) -> tuple[Floats, Floats]:
    """Bound each entry's distance from the image's, relative to the image's sqrt(D_ii D_jj)."""
    distance, doubt = np.abs(tensor - bounds.mean), _half_widths(bounds)
    conducts = bounds.lower.diagonal() > 0
    low, high = (
        np.sqrt(np.abs(np.where(conducts, bound.diagonal(), tensor.diagonal())))
        for bound in (bounds.lower, bounds.upper)
    )
    return (distance - doubt) / np.outer(high, high), (distance + doubt) / np.outer(low, low)


def _twice_as_blurred(equation: Equation) -> Equation:
    def wider(field: Field) -> Field:
        if not isinstance(field, Trigonometric) or field.nodes.blur is None:
            return field
        values = smoothed(field.nodes.values, np.sqrt(3) * field.nodes.blur.width)
        return Trigonometric(field.name, field.nodes._replace(values=values), field.period)

    return Equation(replace(equation.operator, terms=equation.operator.mapped(wider)), None)


def _by_doubling(tensor: Floats, wider: Floats, tolerance: float) -> str:
    """Where there are no bounds, extrapolate: at a sharp edge the move is linear in the width."""
    roots = np.sqrt(np.abs(tensor.diagonal()))
    moves = np.abs(wider - tensor) / np.outer(roots, roots)
    i, j = np.unravel_index(moves.argmax(), moves.shape)
    if moves[i, j] <= tolerance:
        return ""
    return (
        f"twice its smoothing moves D{i + 1}{j + 1} by {_percent(moves[i, j])}, so the smoothing "
        f"itself may have moved it as far, and the tolerance is {tolerance:.1e}. Give a finer grid "
        "or less smoothing, unless the blurred values are what you mean."
    )


def _percent(share: float, rounding: str = ROUND_HALF_EVEN) -> str:
    return f"{float(Context(2, rounding).create_decimal(100 * share)):g}%"
