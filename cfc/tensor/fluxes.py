"""The mean of (a grad u) . n over each face.

Where a flux is given, that is the data less the transfer times u. Where a value is given, it is the
residual of the weak form for a test function that is 1 on that face and 0 on the opposite one. That
converges as the energy does, where a derivative at the face may not converge at all.

Its error comes from its change since a round that was coarser along every axis.
Errors along several
axes can cancel in that change. So it is at least the L2 error times the degree, which is about what
a slope costs.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Values, ratio
from cfc.bases.base import Basis
from cfc.problem.terms import Term
from cfc.solution.result import Fluxes
from cfc.tensor.discretisation import Discretisation
from cfc.tensor.estimate import SAFETY
from cfc.tensor.operator import WeakOperator
from cfc.tt.pieces import Piece

_LEAST_RATIO = 7.0
"""Of the relative error of a flux to the estimate in L2."""
_SLOWEST = 0.75
"""A round is taken to leave at most this part of the error."""


def with_errors(
    new: Values, old: Values, errors: tuple[float, float], least: Floats, areas: Floats, degree: int
) -> Fluxes:
    """Return the last round's fluxes, given those before, and the L2 errors of both rounds.

    A flux is judged beside the largest through any face, and at least beside a `least` one.
    """
    scales = np.maximum(np.abs(new * areas).max() / areas, least) * np.ones(new.shape)
    # The energy's error falls at least like the root of that in L2.
    left = min(math.sqrt(ratio(*errors)), _SLOWEST) if math.isfinite(errors[1]) else _SLOWEST
    by_change = SAFETY * np.abs(new - old) * left / (1 - left)
    by_estimate = max(_LEAST_RATIO, degree) * errors[0] * np.where(scales, scales, 1.0)
    return Fluxes(new, np.hypot(by_change, by_estimate), scales)


def mean_fluxes(problem: Discretisation, coefficients: tt.Cores) -> Values:
    """Return the mean flux through each face, as [axis, side]."""
    u = problem.coordinates(coefficients)
    trials = [
        np.stack([own.values @ core, own.slopes @ core], axis=1)
        for own, core in zip(problem.spaces, u, strict=True)
    ]
    result, ends = np.zeros((len(u), 2), np.result_type(*u)), problem.form.faces
    if any(end.essential or end.part for end in ends.values()):
        result += _residuals(problem, trials)
    sampler = problem.sampler()
    means = [basis.constant @ core for basis, core in zip(problem.bases, coefficients, strict=True)]
    lefts = list(accumulate(means, np.matmul, initial=np.ones(1)))
    rights = list(accumulate([m.T for m in means[::-1]], np.matmul, initial=np.ones(1)))[::-1]
    for face, (essential, g, h, part, _) in ends.items():
        k = problem.form.place[face.axis]
        if not essential:
            # On a face in parts, the residual is the flux through the part that has a value.
            result[k, face.side] *= part is not None
            result[k, face.side] += _mean(sampler.on_face(g, face), problem.ones) if g else 0
        if h is not None:
            first, cores = sampler.on_face(h, face)
            carried = lefts[first][None]
            for j, core in enumerate(cores, first):
                carried = np.einsum("ac,aqb,cqd->bd", carried, core, trials[j][:, 0], optimize=True)
            result[k, face.side] -= carried[0] @ rights[first + len(cores)]
    whole = np.zeros((problem.form.domain.dim, 2), result.dtype)
    whole[problem.form.axes] = result * np.array([[basis.scale] for basis in problem.bases])
    return whole


def _residuals(problem: Discretisation, trials: list[Values]) -> Values:
    """Test the form by each ramp, without the terms that hold the value on that ramp's own face."""
    tests, constant = _tests(problem), [one[None, None, :, None] for one in problem.ones]

    def tested(
        trains: Sequence[tt.Cores], functions: list[Values], skipped: int | None = None
    ) -> Values:
        own = sum(_tested(_in_blocks(train, problem), functions, tests) for train in trains)
        return np.asarray(own * (np.arange(len(tests)) != skipped)[:, None])

    def trains(terms: Sequence[Term[Piece]]) -> list[tt.Cores]:
        return WeakOperator(terms, [], problem.spaces, problem.ones, problem.accuracy).trains()

    total = tested(problem.stiffness.trains(), trials) - tested(problem.loads, constant)
    for part in problem.parts:
        total = (
            total
            + tested(trains(part.by_trial), trials)
            + tested(trains(part.by_test), trials, part.k)
        )
    for k, load in problem.penalty_loads:
        total = total - tested([load], constant, k)
    return total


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
        t, slope = _ramp(problem.bases[k], problem.mean_field.piece_diffusions[k])
        slope = one * slope / problem.bases[k].scale
        flat = [own.values @ nearest[k].ravel(), own.slopes @ nearest[k].ravel()]
        tests.append(np.array([flat, [one * (1 - t), -slope], [one * t, slope]]))
    return tests


def _ramp(basis: Basis, diffusions: Floats) -> tuple[Floats, Floats]:
    """Return the values and slopes at the nodes of a function that rises from 0 to 1.

    It rises where the diffusion is low, since elsewhere that magnifies the errors of u's slope.
    """
    resistances = np.diff(basis.edges) / np.where(diffusions, diffusions, 1.0)
    heights = np.append(0.0, np.cumsum(resistances)) / resistances.sum()
    slopes = (np.diff(heights) / np.diff(basis.edges))[basis.node_pieces]
    return np.interp(basis.quadrature[0], basis.edges, heights), slopes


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
