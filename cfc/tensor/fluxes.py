"""The mean of (a grad u) . n over each face.

Where a flux is given, that is the data less the transfer times u. Where a value is given, it is the
residual of the weak form for a test function that is 1 on that face and 0 on the opposite one. That
converges as the energy does, where a derivative at the face may not converge at all.

Its error comes from its change since a round that was coarser along every axis. Errors along
several axes can cancel in that change. So it is at least the L2 error times the degree, which is
about what a slope costs.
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
    """Return the mean flux through each face, as [axis, side].

    On a slab of time, a first index runs over the coefficients of its polynomial in time.
    """
    u, ones, form = problem.coordinates(coefficients), problem.ones, problem.form
    trials = [
        np.stack([own.values @ core, own.slopes @ core], axis=1)
        for own, core in zip(problem.spaces, u, strict=True)
    ]
    # The test functions along each axis, where they are no ramps, at the nodes and weighted.
    tests = [one[None] for one in ones]
    if form.domain.in_time:
        tests[-1] = problem.bases[-1].at_nodes().T * ones[-1]
    result = np.zeros((len(tests[-1]), len(u), 2), np.result_type(*u))
    if any(end.essential or end.part for end in form.faces.values()):
        result += _residuals(problem, trials, tests[-1])
    sampler = problem.sampler()
    of_u = _Means([trial[:, 0] for trial in trials], tests)
    of_one = _Means([one[None, :, None] for one in ones], tests)
    for face, (essential, g, h, part, _) in form.faces.items():
        place = slice(None), form.place[face.axis], face.side
        if not essential:
            # On a face in parts, the residual is the flux through the part that has a value.
            result[place] *= part is not None
            result[place] += of_one.times(sampler.on_face(g, face), ones) if g else 0
        if h is not None:
            result[place] -= of_u.times(sampler.on_face(h, face), ones)
    whole = np.zeros((len(result), form.domain.dim, 2), result.dtype)
    whole[:, form.axes] = result * np.array([[basis.scale] for basis in problem.bases])
    return whole if form.domain.in_time else whole[0]


class _Means:
    """The means of a function's products with pieces, for each of the last axis's `tests`."""

    def __init__(self, cores: tt.Cores, tests: list[Floats]) -> None:
        self.cores, self.last = cores, tests[-1]
        means = [own[0] @ core for own, core in zip(tests[:-1], cores, strict=False)]
        self.lefts = list(accumulate(means, np.matmul, initial=np.ones(1)))
        closing = cores[-1][:, :, 0] @ self.last.T
        self.rights = list(accumulate(means[::-1], lambda b, a: a @ b, initial=closing))[::-1]

    def times(self, piece: Piece, ones: Sequence[Floats]) -> Values:
        carried = self.lefts[piece.first][None]
        for k, core in enumerate(piece.cores, piece.first):
            by_node = np.einsum("ac,aqb,cqd->qbd", carried, core, self.cores[k], optimize=True)
            if k == len(ones) - 1:
                return np.asarray(self.last / ones[k] @ by_node[:, 0, 0])
            carried = by_node.sum(axis=0)
        return np.asarray(carried[0] @ self.rights[piece.end])


def _residuals(problem: Discretisation, trials: list[Values], in_time: Floats) -> Values:
    """Test the form by each ramp, without the terms that hold the value on that ramp's own face."""
    tests, constant = _tests(problem), [one[None, None, :, None] for one in problem.ones]

    def tested(
        trains: Sequence[tt.Cores], functions: list[Values], skipped: int | None = None
    ) -> Values:
        last = in_time if problem.form.domain.in_time else None
        own = sum(_tested(_in_blocks(train, problem), functions, tests, last) for train in trains)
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


def _tested(
    form: list[Values], trials: list[Values], tests: list[Values], in_time: Floats | None
) -> Values:
    """Test a form by each ramp along each axis, times the flat function along the others.

    Along any time, each of the functions `in_time` takes the place of the flat one.
    """

    def across(left: Values, core: Values, trial: Values, test: Values) -> Values:
        """Carry a stack of matrices past one axis."""
        weighted = (core * test[..., None]).sum(axis=2)
        return np.tensordot(
            np.tensordot(left, trial, 1), weighted, ((1, 2, 3), (0, 1, 2))
        ).swapaxes(1, 2)

    def backwards(right: Values, k: int, test: Values) -> Values:
        return across(right, form[k].swapaxes(0, -1), trials[k].swapaxes(0, -1), test)

    left, count = np.ones((1, 1, 1)), len(form) - (in_time is not None)
    rights = [left]
    if in_time is not None:
        rights = [np.concatenate([backwards(left, -1, np.array([v, 0 * v])) for v in in_time])]
    for k in range(count - 1, 0, -1):
        rights.append(backwards(rights[-1], k, tests[k][0]))
    result = np.zeros((len(rights[0]), len(form), 2), np.result_type(*form, *trials))
    for k in range(count):
        (flat, *ramps), right = tests[k], rights.pop()
        for side, ramp in enumerate(ramps):
            result[:, k, side] = (across(left, form[k], trials[k], ramp) * right).sum(axis=(1, 2))
        left = across(left, form[k], trials[k], flat)
    return result
