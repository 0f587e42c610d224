"""How much an operator magnifies errors, beyond what its mean field does.

A resonance does so, and so does a drift that traps: its slowest mode can be exponentially slow.
"""

import math
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.arrays import Values
from cfc.errors import TooLargeError
from cfc.problem.equation import Equation
from cfc.sampling import FIXED, Use
from cfc.tensor.adapt import Resolution
from cfc.tensor.discretisation import Discretisation, discretise
from cfc.tensor.form import Form
from cfc.tensor.linear import smooth_function
from cfc.tt.pieces import marginals

_ROUGH = 0.05
"""The accuracy of the solves that only measure the inverse."""
_THOROUGH = 1e-7
"""A drift's slowest mode has so small a part in a residual that it shows only after this fall."""
_GAP_DEGREE, _GAP_RANK = 200, 30
_MOST_SUMS = 1024


class Stability(NamedTuple):
    """What inverse iteration shows of an operator."""

    least_singular_value: float
    amplification: float


def cancelling(problem: Discretisation, reaction: Values | None) -> float:
    """Return the size of a negative reaction, given at points, or of a negative transfer."""
    sizes, ones = [0.0 if reaction is None else max(-reaction.real.min(), 0.0)], problem.ones
    faces = (face for face, own in problem.form.faces.items() if own.transfer)
    for face, h in zip(faces, problem.stiffness.transfers, strict=True):
        k = problem.form.place[face.axis]
        sizes.append(-marginals(h, ones)[k].real.min() * ones[k][0] ** 2)
    return max(sizes)


def stability(problem: Discretisation, cancels: bool) -> Stability:
    """Iterate from a smooth function near 1, which has a part of each of the slowest modes."""
    if cancels and _crosses_resonance(problem):
        return Stability(0.0, 1 / tt.EXACT)
    if (bases := [basis.typical for basis in problem.bases]) != list(problem.bases):
        problem = discretise(problem.form, bases, problem.accuracy, problem.max_rank)
    u = smooth_function(problem)
    if problem.form.mean:  # the errors of a density lie where it does
        for k, (space, one) in enumerate(zip(problem.spaces, problem.ones, strict=True)):
            density = space.values @ problem.penalised[k].ravel() / one
            u[k] = space.values.T @ (density[:, None] * (space.values @ u[k]))
    for accuracy in (_ROUGH, _ROUGH**3):  # with a strong drift, rough truncation can stop a solve
        solved = problem.solve(u, accuracy, reduction=_THOROUGH)
        if not (failed := solved.error > 10 * _ROUGH and not solved.rank_limit):
            break
    gain, amplification = tt.norm(solved.cores) / tt.norm(u), solved.amplification
    if cancels and gain:
        u = tt.scaled(solved.cores, 1 / tt.norm(solved.cores))
        again = problem.solve(u, _ROUGH)
        gain, amplification = tt.norm(again.cores), max(amplification, again.amplification)
    if not problem.is_whole:  # the iteration's own figure is then that of the smallest piece
        field = problem.mean_field
        amplification = gain * math.hypot(field.lowest, field.shift.imag) / problem.contrast
    if problem.form.has_drift and (solved.sweeps or len(u) == 1 or not problem.is_whole):
        amplification = max(amplification, amplification_along_axes(problem))
    # An iteration that gets nowhere has met a mode too slow to measure.
    return Stability(1 / (gain or math.inf), 1 / tt.EXACT if failed else amplification)


def amplification_along_axes(problem: Discretisation) -> float:
    """Return the amplification of the mean field, with each drift's mean along its axis.

    A train of low rank does not hold the slowest mode closely enough to show it, and a direct solve
    has no iteration that would.
    """
    field = problem.mean_field
    matrices = field.with_drift(problem.stiffness.terms, problem.ones)
    slowest = [float(values[0]) for values in field.eigenvalues]
    for k, matrix in matrices.items():
        slowest[k] = np.linalg.eigvals(matrix).real.min()
    worst, total = 1.0, sum(slowest)
    for k, matrix in matrices.items():
        if problem.form.axes[k] in problem.form.still_axes:
            continue
        values, constant = field.eigenvalues[k], problem.penalised[k].ravel()
        rest = (total - slowest[k] + field.shift) * np.eye(len(values))
        rest = field.penalty * np.outer(constant, constant) if field.penalty else rest
        diagonal = np.abs(values - values[0] + field.lowest + 1j * field.shift.imag)
        scaled = (matrix + rest) / (diagonal[:, None] + tt.EXACT * diagonal[-1])
        least = np.linalg.svd(scaled, compute_uv=False)[-1]
        worst = max(worst, 1 / max(least, tt.EXACT))
    return worst


def _crosses_resonance(problem: Discretisation) -> bool:
    """Say whether parameters move the reaction across an eigenvalue, between any two nodes.

    That is known where the mean field is the true operator.
    """
    form, field = problem.form, problem.mean_field
    plain = all(not len(c.axes) and test == trial for c, test, trial in form.terms if trial or test)
    reactions = (c for c, test, trial in form.terms if not trial and not test)
    of_space = any((c.axes < form.domain.space_dim).any() for c in reactions)
    if not plain or of_space or problem.stiffness.transfers or problem.stiffness.dtype.kind == "c":
        return False
    own, others = field.eigenvalues[: form.space_axes], field.eigenvalues[form.space_axes :]
    low, high = (field.shift.real + sum(values[end] for values in others) for end in (0, -1))
    sums = np.array([sum(values[0] for values in own)])
    for values in own if others else ():
        sums = np.unique(np.add.outer(sums, values - values[0]))
        sums = sums[sums + low < 0][-_MOST_SUMS:]
    return bool(others and (sums + high > 0).any())


def gap_on_box(equation: Equation) -> float:
    """Return about the operator's least singular value, or 0 if trains cannot show it."""
    at = equation.operator.at(FIXED.points(Use.INSPECTION, equation.dim, range(256)))
    a, drift = np.abs(at.diffusion[at.source.term_of_axis]), np.abs(at.drift[at.drift_of_axis])
    cancelled = 0.0 if at.reaction is None else np.maximum(-at.reaction.real, 0)
    # The degrees resolve the waves that the reaction cancels, and the layers of the drift.
    lengths = at.source.widths[:, None]
    degrees = (np.sqrt(cancelled / a) * lengths + 4 * np.sqrt(drift / a * lengths)).max(axis=1)
    if degrees.max() > _GAP_DEGREE:
        return 0.0
    form = Form.of(equation.homogeneous())
    first = Resolution.first(form, 2 * _GAP_DEGREE).bases
    bases = [basis.resized(int(degree) + 16) for basis, degree in zip(first, degrees, strict=True)]
    try:
        problem = discretise(form, bases, 1e-8, _GAP_RANK)
        gap, amplification = stability(problem, cancels=True)
    except TooLargeError:
        return 0.0
    field = problem.mean_field
    return min(gap, math.hypot(field.lowest, field.shift.imag) / amplification or gap)
