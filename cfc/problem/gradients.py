"""An advection that is given as the gradient of one function."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from cfc.arrays import EPSILON, Floats, rms
from cfc.axes.interval import INTERVAL
from cfc.axes.product import ProductBasis
from cfc.errors import InputError
from cfc.formulas import calculus
from cfc.problem.callables import Function, PythonField
from cfc.problem.checks import MARGIN, find_jump
from cfc.problem.domain import Domain
from cfc.problem.fields import Field, Formula, show_point
from cfc.problem.grid import Grid
from cfc.problem.interpolant import Interpolant
from cfc.sampling import FIXED, Use

_COORDINATES = 2**14
"""The number of coordinates of the points at which two steps of differences are compared."""
_OVERHANG = 0.13
"""The part of a period by which a search for jumps passes the ends of a periodic axis."""


@dataclass(frozen=True, eq=False)
class Gradient:
    """The advection b = grad V, for `Problem`.

    Parameters
    ----------
    potential
        V: a formula, a vectorised function, a `Function` or a `Grid`. It must be continuous. Only
        its gradient need be periodic, so a formula or a function may have a tilt.
    """

    potential: str | complex | Function | Grid | Callable[..., ArrayLike]


class PartialDerivative(PythonField):
    """The derivative of a Python function along one axis, by its own gradient or by differences."""

    def __init__(self, name: str, potential: PythonField, axis: int, domain: Domain) -> None:
        self.potential, self.axis = potential, axis
        slope = Function(lambda x: potential.slope(x, axis))
        super().__init__(name, slope, domain, 1, every_axis=True)
        if potential.function.gradient is None:
            count = max(_COORDINATES // domain.dim, 64)
            x = domain.origin + domain.widths * FIXED.points(Use.ERROR, domain.dim, range(count))
            usual, finer = potential.slope(x, axis), potential.slope(x, axis, finer=4)
            self.precision = max(rms(usual - finer) / (rms(usual) or 1.0), EPSILON)


def partial_derivatives(potential: Field, domain: Domain) -> dict[int, Field]:
    """Return the derivative along each axis that a function may depend on."""

    def name(axis: int) -> str:
        return f"advection.x{axis + 1}"

    if isinstance(potential, Interpolant):
        return {j: potential.derivative(name(j), j) for j in potential.axes.tolist()}
    if isinstance(potential, Formula):
        if not potential.smooth:
            _require_continuous(Formula(potential.name, potential.tree), domain)
        tree, axes = potential.tree, potential.tree.axes.tolist()
        return {j: Formula(name(j), calculus.derivative(tree, j), domain) for j in axes}
    if not isinstance(potential, PythonField):
        raise InputError(f"{potential.name}: pixels jump, and have no gradient. Remove pixels.")
    # Differences at the ends of a repeated cell must not wrap round, or a tilt would look a jump.
    cell = replace(domain, repeat=False)
    if not domain.basis.periodic:  # on a box they may not pass those ends either
        cell = replace(cell, basis=ProductBasis(dict.fromkeys(range(domain.dim), INTERVAL)))
    bare = PythonField(potential.name, potential.function, cell, 1)
    _require_continuous(bare, replace(cell, repeat=domain.repeat))
    x = domain.origin + domain.widths * FIXED.points(Use.ERROR, domain.dim, range(256))
    return {j: PartialDerivative(name(j), bare, j, domain) for j in bare.jet(x).axes.tolist()}


def _require_continuous(potential: Field, domain: Domain) -> None:
    """Refuse a jump, whose infinite force the derivatives at points would leave out."""
    overhang = np.where(domain.wraps, 0.0 if domain.repeat else _OVERHANG, -MARGIN)

    def folded(x: Floats) -> Floats:
        """Run to and fro across the cell, so that a tilt makes no jump."""
        across = np.abs(2 * x / domain.widths - 1) * (1 + 2 * overhang) - overhang
        return np.asarray(domain.origin + domain.widths * across)

    point = find_jump(lambda x: potential(folded(x)), Domain.torus(domain.widths), None)
    if point is not None:
        raise InputError(
            f"{potential.name}: it jumps at {show_point(folded(point))}, where its gradient would "
            "be infinite. Make the step a steep ramp, for example with tanh."
        )
