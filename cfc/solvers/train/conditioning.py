"""How much an operator can magnify a residual that the preconditioner makes look small.

A resonance does so, and so does a drift that traps: its slowest mode can be exponentially slow.
"""

import math
from typing import NamedTuple

import numpy as np

from cfc.arrays import Values
from cfc.errors import TooLargeError
from cfc.expansions import cores as tt
from cfc.problem.equation import Equation
from cfc.sampling import FIXED, Use
from cfc.solvers.train.levels import ROUGH, Inverse
from cfc.solvers.train.model import Model
from cfc.solvers.train.system import System
from cfc.trains.pieces import marginals

_GAP_DEGREE, _GAP_RANK = 200, 30
_THOROUGH = 1e-7
"""A drift's slowest mode has so small a part in a residual that it shows only after this fall."""


class Conditioning(NamedTuple):
    """What inverse iteration shows of an operator."""

    gap: float
    """About its least singular value."""
    amplification: float
    """The error of a function over its preconditioned residual, where that is largest."""


def conditioning(inverse: Inverse, cancelling: bool) -> Conditioning:
    """Iterate from a smooth function near 1, which has a part of each of the slowest modes."""
    system, rng = inverse.system, FIXED.generator(Use.INSPECTION)
    spread = 1 / math.sqrt(len(system.sizes))
    u = []
    for n in system.sizes:
        core = spread * rng.standard_normal(n) / (1 + np.arange(n))
        u.append(np.append(1.0, core[1:])[None, :, None])
    u = system.coordinates(u)
    drifts = any(bool(term.test) != bool(term.trial) for term in system.terms)
    solved = inverse(u, None, ROUGH, _THOROUGH if drifts or cancelling else ROUGH)
    gain, amplification = tt.length(solved.cores) / tt.length(u), solved.amplification
    if cancelling and gain:
        again = inverse(tt.scaled(solved.cores, 1 / tt.length(solved.cores)), None, ROUGH)
        gain, amplification = tt.length(again.cores), max(amplification, again.amplification)
    if drifts and not system.is_whole:
        amplification = max(amplification, amplification_along_axes(system))
    # An iteration that gets nowhere has met a mode too slow to measure.
    failed = solved.error > 10 * ROUGH and not solved.rank_limit
    return Conditioning(1 / (gain or math.inf), 1 / tt.EXACT if failed else amplification)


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
    model = Model.of(equation, varying=range(equation.dim))
    try:
        system = System(model, (2 * (degrees // 2) + 17).astype(int).tolist(), 1e-8, _GAP_RANK)
        gap, amplification = conditioning(Inverse(system, _GAP_RANK), cancelling=True)
    except TooLargeError:
        return 0.0
    return min(gap, abs(system.lowest + system.shift) / amplification or gap)


def with_mean_drifts(system: System) -> dict[int, Values]:
    """Return the separable operator's matrix along each axis that has a drift, with its mean."""
    matrices: dict[int, Values] = {}
    for b, test, trial in system.terms:
        if bool(test) != bool(trial):
            k = (test + trial)[0]
            own, means = system.spaces[k], marginals(b, system.ones)
            drift = means[k] if k in means else system.ones[b.first] ** 2 @ means[b.first]
            matrix = (own.values.T * drift) @ own.slopes
            matrices[k] = np.diag(system.eigenvalues[k]) + (matrix if trial else matrix.T)
    return matrices


def amplification_along_axes(system: System) -> float:
    """Return the amplification of the separable operator with each drift's mean along its axis.

    A train of low rank does not hold the slowest mode closely enough to show it.
    """
    matrices = with_mean_drifts(system)
    slowest = [float(values[0]) for values in system.eigenvalues]
    for k, matrix in matrices.items():
        slowest[k] = np.linalg.eigvals(matrix).real.min()
    worst, total = 1.0, sum(slowest)
    for k, matrix in matrices.items():
        values, constant = system.eigenvalues[k], system.constant[k].ravel()
        rest = (total - slowest[k] + system.shift) * np.eye(len(values))
        rest = system.anchor * np.outer(constant, constant) if system.anchor else rest
        diagonal = np.abs(values + (system.lowest - values[0] + system.shift))
        preconditioned = (matrix + rest) / (diagonal[:, None] + tt.EXACT * diagonal[-1])
        least = np.linalg.svd(preconditioned, compute_uv=False)[-1]
        worst = max(worst, 1 / max(least, tt.EXACT))
    return worst
