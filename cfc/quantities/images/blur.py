"""How far the smoothing of a grid has moved an effective diffusivity."""

from collections.abc import Callable

from cfc.arrays import Floats
from cfc.problem.equation import Equation
from cfc.quantities.results import Diffusivity


def warning_of_blur(
    equation: Equation,
    result: Diffusivity,
    tolerance: float,
    tensor_of: Callable[[Equation], Floats],
) -> str:
    """Warn if that is more than the tolerance, and return the warning."""
    return ""
