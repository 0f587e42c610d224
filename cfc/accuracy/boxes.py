"""How large an error the misfits of a box can hide: the constants of its energy estimate.

For an error e that meets every value, Re <L e, e> >= lambda ||e||^2. So a residual r inside causes
at most ||r|| / lambda, and the misfit of a flux what `Walls.flux_gains` says. The misfit of a value
causes no more than its largest size, if the maximum principle holds.
"""

from typing import NamedTuple

import numpy as np

from cfc.accuracy.coercivity import PROBES, least
from cfc.arrays import Floats
from cfc.collocation.walls import Walls
from cfc.problem.boundary import Face
from cfc.problem.extremes import least_real_part


class BoxConstants(NamedTuple):
    """The error that a misfit of size 1 causes. The arrays have an entry for each face."""

    eigenvalue: float
    """lambda, or 0 if nothing is known of it."""
    of_values: Floats
    """For a misfit that counts by its largest size. It is 0 where `of_fluxes` is not."""
    of_fluxes: Floats
    """For one that counts by its root mean square, times lambda. The faces add up in squares."""
    obstacle: str
    """Why these constants give an estimate, and no bound."""


def box_constants(walls: Walls, gap: float = 0.0) -> BoxConstants:
    """Return the constants. `gap` stands for lambda where the operator is not coercive."""
    equation, operator = walls.equation, walls.equation.operator
    boundary, a = equation.boundary, equation.least_diffusion
    transfers = walls.by_face(lambda face: least(walls.sample(boundary[face].transfer, face).real))
    losses = transfers + walls.by_face(lambda face: _outflow(walls, face) / 2)
    if equation.floating:
        by_diffusion = float(equation.metric.min())
    else:
        by_diffusion = walls.least_eigenvalue(a, np.maximum(losses, 0))
    reaction = least_real_part(operator.reaction, operator.domain).value if operator.reaction else 0
    compression = 0.0
    if operator.advection and not equation.incompressible:
        compression = -least(-operator.divergence(operator.domain.probe(PROBES)).real) / 2
    eigenvalue = by_diffusion + reaction - compression

    obstacle = _obstacle(walls, losses, eigenvalue, reaction)
    eigenvalue = gap if obstacle else eigenvalue
    of_fluxes = walls.flux_gains(a, max(eigenvalue, by_diffusion))
    complex_transfer = any(own.transfer and own.transfer.complex for own in boundary.values())
    real = operator.real and not complex_transfer
    maximum_principle = real and min(reaction, transfers.min()) >= 0
    # Without the maximum principle, the slowest mode magnifies a value's misfit.
    gain = max(by_diffusion / eigenvalue, 1.0) if eigenvalue and not maximum_principle else 1.0
    # A large transfer holds u at the data over the transfer, as a value does.
    held = walls.essential | (maximum_principle & (of_fluxes * transfers > eigenvalue))
    of_values = held * gain / np.where(transfers > 0, transfers, 1)
    if not obstacle and not maximum_principle and walls.essential[walls.fitted].any():
        obstacle = "values on faces need the maximum principle, and so a real reaction of one sign"
    return BoxConstants(eigenvalue, of_values, of_fluxes * ~held, obstacle)


def _outflow(walls: Walls, face: Face) -> float:
    """Return the least of b . n on a face with no value, or 0 if that is within rounding."""
    equation = walls.equation
    if equation.boundary[face].essential or face.axis not in equation.operator.advection:
        return 0.0
    b = equation.operator.advection[face.axis]
    speeds = face.normal * walls.sample(b, face).real
    speed = np.abs(b(equation.domain.probe(16))).max()
    lowest = max(least(speeds), 0.0) if speeds.min() >= 0 else least(speeds)
    return 0.0 if abs(lowest) <= 100 * b.precision * speed else lowest


def _obstacle(walls: Walls, losses: Floats, eigenvalue: float, reaction: float) -> str:
    """Say why the operator may not be coercive, if it may not."""
    equation = walls.equation
    if equation.degenerate:
        return "the diffusion vanishes on the boundary"
    if equation.shock:
        return f"{equation.shock}, so its divergence is infinite"
    if any(b.complex for b in equation.operator.advection.values()):
        return "the advection is complex"
    if (losses < 0).any():
        return "a face with no value has an inflow, or a negative transfer"
    if eigenvalue > 0:
        return ""
    if reaction < 0:
        return "the reaction is negative, and outweighs the diffusion"
    if equation.incompressible:
        return "the reaction or the transfer vanishes in places, and nothing else holds the mean"
    return "the advection's divergence outweighs the diffusion"
