"""A diffusion that is constant on each pixel, and the refusal of every other use of one."""

import hashlib
from functools import cached_property

import numpy as np

from cfc.arrays import Floats, Values
from cfc.errors import InputError
from cfc.formulas.tree import Jet
from cfc.problem.fields import Field
from cfc.problem.grid import Nodes
from cfc.problem.operator import Operator

_MOST_VARIABLES = 3
_WIDEST_CONTRAST = 1e18
"""Beyond this, the rounding of a gradient in the best conductor would show in the bounds."""


def pixels_refusal(name: str, use: str) -> InputError:
    """Return the refusal of pixels for some use, such as "with an advection"."""
    return InputError(
        f"{name}: a grid with pixels cannot be used {use}. It jumps, which Fourier series cannot "
        "follow, so it serves only for effective_diffusivity, as the whole diffusion, with no "
        f"advection or reaction, in up to {_MOST_VARIABLES} variables. For anything else remove "
        "pixels, and give a rough image a smoothing."
    )


def suit_pixels(values: Values, operator: Operator) -> bool:
    """Say whether a grid of these values, among an operator's coefficients, could have pixels."""
    return not _obstacle(operator) and not _fault(values)


def _obstacle(operator: Operator) -> str:
    obstacles = {
        "in a tensor": len(operator.diffusion) > 1,
        "with an advection": operator.advection,
        "with a reaction": operator.reaction,
        f"in {operator.dim:,} variables": operator.dim > _MOST_VARIABLES,
    }
    return next((use for use, applies in obstacles.items() if applies), "")


def _fault(values: Values) -> str:
    if np.iscomplexobj(values) or values.min() < 0:
        worst = np.abs(values.imag).argmax() if np.iscomplexobj(values) else values.argmin()
        place = [int(k) for k in np.unravel_index(worst, values.shape)]
        return f"its pixel {place} is {values.flat[worst]:.6g}. Give real values of at least 0."
    least, most = float(values.min(where=values > 0, initial=np.inf)), float(values.max())
    if least * _WIDEST_CONTRAST < most:
        return (
            f"its pixels run from {least:.3g} to {most:.3g}, a contrast above "
            f"{_WIDEST_CONTRAST:.0e}. Give 0 for an insulator."
        )
    return ""


class Pixels(Field):
    """`values[i, j]` fills one of equal boxes that tile the cell along `axes`.

    Where the boxes start is not kept, since a shift does not change the effective tensor.
    """

    complex = False

    def __init__(self, name: str, nodes: Nodes, period: Floats) -> None:
        if name != "diffusion":
            entry = name.startswith("diffusion")
            raise pixels_refusal(name, "in a tensor" if entry else "for this function")
        self.name, self.axes, self.period = name, nodes.axes, period
        self.values: Floats = np.ascontiguousarray(nodes.values)
        if fault := _fault(self.values):
            raise InputError(f"{name}: {fault}")

    def require_alone(self, operator: Operator) -> None:
        """Refuse an operator that holds more than this diffusion."""
        if use := _obstacle(operator):
            raise pixels_refusal(self.name, use)

    @cached_property
    def fingerprint(self) -> str:
        """A digest that does not depend on how the values were saved."""
        digest = hashlib.sha256(repr(("pixels", self.values.shape, self.axes.tolist())).encode())
        digest.update(self.values.data)
        return digest.hexdigest()[:32]

    def unchecked(self, x: Floats) -> Values:
        raise pixels_refusal(self.name, "at points")

    def unchecked_jet(self, x: Floats) -> Jet:
        raise pixels_refusal(self.name, "at points")
