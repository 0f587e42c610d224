"""A function that is constant on each pixel, and the uses that a large one has."""

import hashlib
from functools import cached_property

import numpy as np

from cfc.arrays import Floats, Values
from cfc.errors import InputError
from cfc.formulas.tree import Jet
from cfc.problem.domain import Domain
from cfc.problem.fields import Field
from cfc.problem.grid import Nodes
from cfc.problem.operator import Operator

_MOST_VARIABLES = 3
MOST_PIXELS = 64
"""Along an axis that is cut at each of them."""
_WIDEST_CONTRAST = 1e18
"""Beyond this, the rounding of a gradient in the best conductor would show in the bounds."""


def suit_pixels(values: Values, operator: Operator) -> bool:
    """Say whether a grid of these values, among an operator's coefficients, could have pixels."""
    return not obstacle_to_image(operator) and not _fault(values)


def obstacle_to_image(operator: Operator) -> str:
    """Say why the bounds of an image's effective diffusivity cannot take an operator, if so."""
    obstacles = {
        "on a box": not operator.domain.space.basis.periodic,
        "in time or with uncertain parameters": operator.domain.variables,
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
    """`values[i, j]` fills one of the boxes that tile the domain along `axes`."""

    def __init__(self, name: str, nodes: Nodes, domain: Domain) -> None:
        self.name, self.axes, self.domain, self.period = name, nodes.axes, domain, domain.widths
        self.values: Values = np.ascontiguousarray(nodes.values)
        self.complex, self.vanishes = np.iscomplexobj(self.values), not self.values.any()
        if name == "exact":
            raise InputError(
                "exact: pixels have no derivatives, from which to derive a forcing. Give a formula."
            )
        if name != "diffusion":
            self.require_few("for this function")
        elif fault := _fault(self.values):
            raise InputError(f"{name}: {fault}")
        self.starts = [
            np.append(0.0, (t[1:] + t[:-1]) / 2)
            if (t := nodes.bounded.get(k)) is not None
            else nodes.first[k] + (np.arange(size) - 0.5) / size
            for k, size in enumerate(self.values.shape)
        ]
        """Where each pixel starts along each axis, in the unit cell."""

    def require_few(self, use: str) -> None:
        """Refuse an image that only the bounds of an effective diffusivity can take."""
        if max(self.values.shape) > MOST_PIXELS:
            fault, remedy = (
                f"over {MOST_PIXELS} pixels along an axis",
                "Merge pixels, or remove pixels and give a smoothing.",
            )
        elif self.name == "diffusion" and not self.values.all():
            fault, remedy = "pixels of 0", "Give those a small diffusion."
        else:
            return
        raise InputError(
            f"{self.name}: a grid with {fault} cannot be used {use}. It serves only for "
            "effective_diffusivity, as the whole diffusion, with no advection or reaction, in up "
            f"to {_MOST_VARIABLES} periodic variables. {remedy}"
        )

    @cached_property
    def fingerprint(self) -> str:
        """A digest that does not depend on how the values were saved, or on where they start."""
        digest = hashlib.sha256(repr(("pixels", self.values.shape, self.axes.tolist())).encode())
        digest.update(self.values.data)
        return digest.hexdigest()[:32]

    def breaks(self) -> dict[int, Floats]:
        """Return the edges between pixels that differ, along each axis."""
        assert self.domain is not None
        found, lows = {}, self.domain.points(np.zeros(self.domain.dim))
        for k, axis in enumerate(self.axes.tolist()):
            slices = np.moveaxis(self.values, k, 0).reshape(self.values.shape[k], -1)
            differs = (slices != np.roll(slices, 1, axis=0)).any(axis=1)
            found[axis] = lows[axis] + self.period[axis] * self.starts[k][differs]
        return found

    def likely_minima(self) -> Floats:
        assert self.domain is not None
        t, least = np.full((1, self.domain.dim), 0.5), self.values.real.argmin()
        for k, place in enumerate(np.unravel_index(least, self.values.shape)):
            t[0, self.axes[k]] = self.starts[k][place] + 1e-9
        return self.domain.folded(self.domain.points(t))

    def unchecked(self, x: Floats) -> Values:
        assert self.domain is not None
        t, places = self.domain.unit(x), []
        for axis, starts in zip(self.axes.tolist(), self.starts, strict=True):
            own = (
                starts[0] + (t[:, axis] - starts[0]) % 1 if self.domain.wraps[axis] else t[:, axis]
            )
            places.append(np.searchsorted(starts[1:], own, "right"))
        return np.asarray(self.values[tuple(places)])

    def unchecked_jet(self, x: Floats) -> Jet:
        flat = np.zeros((len(self.axes), len(x)), self.values.dtype)
        return Jet(self.unchecked(x), self.axes, flat, flat)
