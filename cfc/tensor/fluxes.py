"""The mean of (a grad u) . n over each face.

Where a flux is given, that is the data less the transfer times u. Where a value is given, it is the
residual of the weak form for a test function that is 1 on that face and 0 on the opposite one. That
converges as the energy does, where a derivative at the face may not converge at all.

Its error comes from its change since the round before, and is at least ten times the L2 error.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Values, ratio
from cfc.solution.result import Fluxes
from cfc.tensor.discretisation import Discretisation
from cfc.tensor.estimate import SAFETY
from cfc.tt.pieces import Piece

_LEAST_RATIO = 10.0
"""Of the relative error of a flux to the estimate in L2."""
_SLOWEST = 0.75
"""A round is taken to leave at most this part of the error."""


def with_errors(
    new: Values, old: Values, errors: tuple[float, float], least: Floats, areas: Floats
) -> Fluxes:
    """Return the last round's fluxes, given those before, and the L2 errors of both rounds.

    A flux is judged beside the largest through any face, and at least beside a `least` one.
    """
    scales = np.maximum(np.abs(new * areas).max() / areas, least) * np.ones(new.shape)
    # The energy's error falls at least like the root of that in L2.
    left = min(math.sqrt(ratio(*errors)), _SLOWEST) if math.isfinite(errors[1]) else _SLOWEST
    by_change = SAFETY * np.abs(new - old) * left / (1 - left)
    by_estimate = _LEAST_RATIO * errors[0] * np.where(scales, scales, 1.0)
    return Fluxes(new, np.hypot(by_change, by_estimate), scales)


def mean_fluxes(problem: Discretisation, coefficients: tt.Cores) -> Values:
    """Return the mean flux through each face, as [axis, side]."""
    u = problem.coordinates(coefficients)
    trials = [
        np.stack([own.values @ core, own.slopes @ core], axis=1)
        for own, core in zip(problem.spaces, u, strict=True)
    ]
    result, ends = np.zeros((len(u), 2), np.result_type(*u)), problem.form.faces
    if any(end.essential for end in ends.values()):
        tests, constant = _tests(problem), [one[None, None, :, None] for one in problem.ones]
        for form in problem.stiffness.trains():
            result += _tested(_in_blocks(form, problem), trials, tests)
        for load in problem.loads:
            result -= _tested(_in_blocks(load, problem), constant, tests)
    sampler = problem.sampler()
    means = [basis.constant @ core for basis, core in zip(problem.bases, coefficients, strict=True)]
    lefts = list(accumulate(means, np.matmul, initial=np.ones(1)))
    rights = list(accumulate([m.T for m in means[::-1]], np.matmul, initial=np.ones(1)))[::-1]
    for face, (essential, g, h) in ends.items():
        k = problem.form.place[face.axis]
        if not essential:
            result[k, face.side] = 0 if g is None else _mean(sampler.on_face(g, face), problem.ones)
        if h is not None:
            first, cores = sampler.on_face(h, face)
            carried = lefts[first][None]
            for j, core in enumerate(cores, first):
                carried = np.einsum("ac,aqb,cqd->bd", carried, core, trials[j][:, 0], optimize=True)
            result[k, face.side] -= carried[0] @ rights[first + len(cores)]
    whole = np.zeros((problem.form.domain.dim, 2), result.dtype)
    whole[problem.form.axes] = result * np.array([[basis.scale] for basis in problem.bases])
    return whole


def _mean(g: Piece, ones: Sequence[Floats]) -> complex:
    return tt.inner(g.cores, [one[None, :, None] for one in ones[g.first : g.end]])


def _in_blocks(form: tt.Cores, problem: Discretisation) -> list[Values]:
    """Return a form's cores without weights, as (rank, trial, test, node, rank)."""
    return [
        core.reshape(len(core), -1, 2, len(one), core.shape[2]) / one[:, None]
        for core, one in zip(form, problem.ones, strict=True)
    ]


def _tests(problem: Discretisation) -> list[Values]:
    """Return for each axis the values and slopes of the function nearest 1, and of two ramps."""
    nearest, tests = problem.constant, []
    for k, (own, one) in enumerate(zip(problem.spaces, problem.ones, strict=True)):
        t, slope = problem.bases[k].quadrature[0], one / problem.bases[k].scale
        flat = [own.values @ nearest[k].ravel(), own.slopes @ nearest[k].ravel()]
        tests.append(np.array([flat, [one * (1 - t), -slope], [one * t, slope]]))
    return tests


def _tested(form: list[Values], trials: list[Values], tests: list[Values]) -> Values:
    """Test a form by each ramp along each axis, times the flat function along the others."""

    def across(left: Values, core: Values, trial: Values, test: Values) -> Values:
        weighted = (core * test[..., None]).sum(axis=2)
        return np.asarray(np.tensordot(weighted, np.tensordot(left, trial, 1), ((0, 1, 2),) * 2))

    rights = [np.ones((1, 1))]
    for core, trial, test in zip(form[:0:-1], trials[:0:-1], tests[:0:-1], strict=True):
        rights.append(across(rights[-1], core.swapaxes(0, -1), trial.swapaxes(0, -1), test[0]))
    left, result = np.ones((1, 1)), []
    for core, trial, (flat, *ramps) in zip(form, trials, tests, strict=True):
        right = rights.pop()
        result.append([(across(left, core, trial, ramp) * right).sum() for ramp in ramps])
        left = across(left, core, trial, flat)
    return np.array(result)
