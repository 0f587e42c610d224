"""How fast particles spread in the long run, when they move by dX = (b + div a) dt + sqrt(2 a) dW.

With the drift g = b + div a, the density rho and the velocity v = <g rho>, the corrector chi_j
solves -div(a grad chi) - b . grad chi = g_j - v_j. Then

    D_ij = <a_ij rho> + (<h_i chi_j> + <h_j chi_i>) / 2,
    h_i = (g_i - v_i) rho - 2 div(a e_i rho),

which is the usual <(e_i + grad chi_i) . a (e_j + grad chi_j) rho>, after an integration by parts.
This form is linear in the correctors, so on Galerkin solutions its error is the square of theirs.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cfc.accuracy.outcome import Cause, Termination
from cfc.arrays import EPSILON, Floats, Integers, norm, ratio
from cfc.fourier.spectra.equation import SeriesEquation
from cfc.fourier.spectra.products import product
from cfc.fourier.spectra.spectrum import Accuracy, Spectrum, inner_products, total
from cfc.images.blur import warning_of_blur
from cfc.images.diffusivity import image_diffusivity
from cfc.memory import require_memory
from cfc.problem.equation import Equation
from cfc.problem.problem import Problem, equation_of
from cfc.quantities import density, separation
from cfc.quantities.one_variable.line import Line
from cfc.quantities.one_variable.transport import transport
from cfc.quantities.request import Attempt, Request, require_suitable
from cfc.quantities.unknowns import Unknown
from cfc.solution.diffusivity import Diffusivity
from cfc.solvers.base import DEFAULT_TOLERANCE, Solver
from cfc.solvers.refinement import NEAR_ROUNDING, Progress, Round, refine
from cfc.solvers.registry import as_solver
from cfc.threads import one_thread

_CAUTION = 3.0
_UNTESTED = 100.0
"""Before two rounds can be compared, the operator may amplify errors by this much."""
_STEP = (1e-4, 0.3)
"""The least and the most of the correctors' error that a round aims to leave."""
_DEPENDENT = 1e-13
"""A drift whose square is within this part of the others' span needs no corrector of its own."""


def effective_diffusivity(
    problem: Problem,
    *,
    tolerance: float | None = None,
    solver: str | Solver | None = None,
    progress: Callable[[int, float], object] | None = None,
) -> Diffusivity:
    """Return the effective diffusivity and the mean velocity. With no advection, it homogenises a.

    Parameters
    ----------
    problem
        Its diffusion a and advection b, compressible or not. A forcing is ignored.
    tolerance
        The error to reach in each D_ij, relative to sqrt(D_ii D_jj). By default 1e-6. An image,
        given as a `Grid` with `pixels`, is by default solved on its own pixels, and with a
        tolerance they are cut until the gap between its bounds is that small.
    solver
        A `Galerkin`, to set the `max_terms` of each corrector.
    progress
        Called after each round with the number of terms, or of pixels, and the error estimate.

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged".
    InputWarning
        If the `smoothing` of a grid moves the tensor by more than the tolerance.
    """
    equation = equation_of(problem, pixels=True)
    equation.require_periodic("effective_diffusivity", "Remove it.")
    if equation.image is not None:
        if solver is not None:
            require_suitable("effective_diffusivity", equation, as_solver(solver))
        return image_diffusivity(equation.image, tolerance, progress)
    tolerance = DEFAULT_TOLERANCE if tolerance is None else tolerance
    request = Request.of("effective_diffusivity", problem, tolerance, solver)
    with one_thread():
        attempt = request.attempted(partial(_by_groups, progress=progress))
    tensor, velocity, terms = attempt.result
    result = Diffusivity(tensor, velocity, attempt.error, *request.outcome(attempt), terms)
    if blur := warning_of_blur(equation, result, request.tolerance, partial(_tensor, request)):
        return replace(result, message=f"{result.message} {blur}".strip())
    return result


def _tensor(request: Request, equation: Equation) -> Floats:
    """Return the tensor of another equation, by the same call."""
    with one_thread():
        return _by_groups(request.for_equation(equation), None).result[0]


class _Motion(NamedTuple):
    """Of one group of variables. The tensor is sparse, since most of them may be idle."""

    tensor: sparse.csr_array
    velocity: Floats
    terms: int


def _by_groups(request: Request, progress: Progress) -> Attempt[tuple[Floats, Floats, int]]:
    """Return the tensor, the velocity and the most terms, from each group of variables alone."""
    dim = request.equation.dim
    every: Integers = np.arange(dim)
    require_memory("dim: the tensor", 16 * dim**2, "Leave out variables on which nothing depends.")
    needs_series = dim > 1 or request.equation.interpolants
    if not needs_series and (attempt := _by_quadrature(request, every, 0)):
        parts = [(every, attempt)]
    else:
        groups = separation.independent_motions(request.series)
        parts = [(group.axes, _of_group(request, group, progress)) for group in groups]
    tensor, velocity = np.zeros((dim, dim)), np.zeros(dim)
    for axes, attempt in parts:
        own = attempt.result.tensor.tocoo()
        tensor[axes[own.row], axes[own.col]], velocity[axes] = own.data, attempt.result.velocity
    terms = max(attempt.result.terms for _, attempt in parts)
    worst = max((attempt for _, attempt in parts), key=lambda attempt: attempt.error)
    return Attempt((tensor, velocity, terms), *worst[1:])


def _of_group(request: Request, group: separation.Group, progress: Progress) -> Attempt[_Motion]:
    """Solve a group by quadrature if it can be."""
    series = group.equation

    def by_waves() -> Attempt[_Motion]:
        cell = _CellProblems(request, series)
        last = refine(cell.step, request.tolerance, progress)[0][-1]
        return Attempt(last.result.motion, last.error, last.result.by_series, cell.full)

    varying = np.unique(np.concatenate([part.axes for part in series.coefficients])).tolist()
    shear = any(b.variation for axis, b in series.advection.items() if [axis] != varying)
    if len(varying) != 1 or shear or series.off_diagonal:
        return by_waves()
    by_quadrature = partial(_by_quadrature, request, group.axes, varying[0])
    return request.by_quadrature_or_waves(by_quadrature, by_waves)


def _by_quadrature(request: Request, axes: Integers, place: int) -> Attempt[_Motion] | None:
    """Solve a group whose functions vary along `axes[place]`, with constant drifts across it."""
    operator = request.equation.operator
    rows, of_axis = np.unique(operator.term_of_axis[axes], return_inverse=True)
    line = Line(request.equation, int(axes[place]), tuple(operator.diagonal[row] for row in rows))
    if (found := transport(line)) is None:
        return None
    nodes = found.panels.nodes
    diagonal = np.array([found.mean(line.values(a, nodes)) for a in line.further])[of_axis]
    drifts = (operator.advection.get(axis) for axis in axes.tolist())
    velocity = np.array([line.values(b, nodes[0, :1])[0] if b else 0.0 for b in drifts])
    diagonal[place], velocity[place] = np.exp(found.log_diffusivity), found.velocity
    result = _Motion(sparse.diags_array(diagonal).tocsr(), velocity, nodes.size)
    if diagonal[place] < np.finfo(np.float64).tiny:
        power = found.log_diffusivity / np.log(10)
        advice = f"The diffusivity is 10^{power:.6f}, too small for a float. Lower the barrier."
        cause = Cause(Termination.ROUNDING, advice)
        return Attempt(result, 1.0, cause=cause)
    return Attempt(result, found.error, cause=line.cause)


class _State(NamedTuple):
    """The result of one round. The errors are relative."""

    motion: _Motion
    inside: float
    outside: float
    """The errors on and beyond the set of waves: the largest of any corrector or the density."""
    amplification: float
    """The error of the tensor over that of the correctors, at the most."""
    by_series: float
    resting: float = 0.0
    """The largest outside error of a function that this round need not have improved."""


def _change(earlier: _Motion, later: _Motion, speed: float) -> float:
    scales = sparse.diags_array(1 / np.sqrt(np.abs(later.tensor.diagonal())))
    of_tensor = scales @ abs(later.tensor - earlier.tensor) @ scales
    return max(float(of_tensor.max()), norm(later.velocity - earlier.velocity) / speed)


def _estimate(states: list[_State], speed: float) -> float:
    """Scale the last change by the fall of the correctors' error.

    One change can be small by chance, so any earlier one counts too, scaled by the square.
    """
    last = states[-1]
    by_outside = _UNTESTED * last.amplification * last.outside
    if len(states) > 2:
        scaled = []
        for earlier, later in zip(states[-3:-1], states[-2:], strict=True):
            fall = last.outside / max(earlier.outside - later.outside, earlier.outside / 4, EPSILON)
            power = 1 if later is last else 2
            change = _change(earlier.motion, later.motion, speed)
            scaled.append(change * (fall if fall > 1 else fall**power))
        by_outside = min(by_outside, max(scaled))
    return _CAUTION * (by_outside + last.amplification * (last.inside + last.resting))


class _CellProblems:
    """The density, and the correctors of drifts that span those of all axes."""

    def __init__(self, request: Request, series: SeriesEquation) -> None:
        self.request, self.series, max_terms = request, series, request.solver.max_terms
        self.drifts = _drifts(series)
        self.axes = [axis for axis, drift in self.drifts.items() if drift.variation]
        self.speed = norm(np.array([drift.norm for drift in self.drifts.values()])) or 1.0
        varying = [self.drifts[axis].without_mean() for axis in self.axes]
        chosen, self.combinations = _spanning(varying)
        reversed_flow = {j: b.scaled(-1) for j, b in series.advection.items()}
        backward = series.with_lower_terms(reversed_flow, None)
        equations = (replace(backward, forcing=varying[k]) for k in chosen)
        self.correctors = [Unknown(equation, max_terms) for equation in equations]
        self.w = None if request.equation.incompressible else density.fluctuation(series, max_terms)
        self.unknowns = self.correctors + ([self.w] if self.w else [])

    @property
    def terms(self) -> int:
        """The most waves of any function."""
        return max((unknown.space.terms for unknown in self.unknowns), default=0)

    @property
    def full(self) -> bool:
        """Whether the least accurate function has no room to grow."""
        return bool(self.unknowns) and max(self.unknowns, key=lambda u: u.outside).full

    def step(self, rounds: Sequence[Round[_State]]) -> Round[_State] | Termination:
        """Refine each function, towards what the last round's error calls for."""
        part, amplification = _STEP[1], 1.0
        if rounds:
            if self.full:
                return Termination.RESOLUTION
            # A flow can hold regions so far apart that rounding decides the density.
            if self.w and self.w.spectral_gap and self.w.spectral_gap.singular:
                return Termination.ILL_CONDITIONED
            last = rounds[-1]
            by_waves, amplification = last.error - last.result.by_series, last.result.amplification
            part = float(np.clip(np.sqrt(ratio(self.request.tolerance, by_waves)) / 3, *_STEP))
        state = self._refined(part, amplification)
        error = _estimate([*(past.result for past in rounds), state], self.speed) + state.by_series
        # Too few waves can give a negative diagonal, and then nothing is known of the series' part.
        known = state.motion.tensor.diagonal().min() > 0 or state.outside < NEAR_ROUNDING
        floor = state.by_series if known else 0.0
        return Round(state, self.terms, error, floor, indicator=max(state.inside, state.outside))

    def _refined(self, step: float, amplification: float) -> _State:
        """Lower each error to about the part `step` of itself."""
        goal = step * max((unknown.outside for unknown in self.unknowns), default=0.0)
        negligible = self.request.tolerance / (10 * _CAUTION * amplification)
        inside = max(negligible, min(goal, 0.1) ** 2 / 10, EPSILON)
        # The estimate sees only what changes. So each function gains until it is negligible.
        resting = max((u.outside for u in self.unknowns if u.outside <= negligible), default=0.0)
        for unknown in self.unknowns:
            unknown.refine(min(goal, max(step * unknown.outside, negligible)), inside)
        state = self._state(max(self.request.accuracy / (100 * amplification), EPSILON))
        return state._replace(resting=resting)

    def _state(self, accuracy: float) -> _State:
        """Evaluate the tensor, with products of series to this relative accuracy."""
        series, axes = self.series, self.axes
        rho = density.density_of(self.w) if self.w else Spectrum.constant(series.dim, 1.0)
        velocity = np.zeros(series.dim)
        velocity[list(self.drifts)] = inner_products(list(self.drifts.values()), [rho])[:, 0]
        plain = inner_products(series.diagonal, [rho])[series.term_of_axis, 0]
        correctors = [corrector.spectrum() for corrector in self.correctors]
        weights = self._weights(rho, velocity, accuracy)
        moments = inner_products(list(weights.values()), correctors) @ self.combinations / 2
        half = sparse.lil_array((series.dim, series.dim))
        half[np.ix_(list(weights), axes)] = moments
        for a, pair, _ in series.off_diagonal:
            half[pair] += inner_products([a], [rho])[0, 0]
        tensor = (sparse.diags_array(plain) + half + half.T).tocsr()
        h_norms, chi_norms = np.zeros((2, series.dim))
        h_norms[list(weights)] = [h.norm for h in weights.values()]
        chi_norms[axes] = np.array([chi.norm for chi in correctors]) @ np.abs(self.combinations)
        diagonal = np.maximum(tensor.diagonal(), EPSILON * plain)
        amplification = float(((plain + h_norms * chi_norms) / diagonal).max())
        by_products = amplification * accuracy if self.w else 0.0
        return _State(
            _Motion(tensor, velocity, self.terms),
            max((unknown.inside for unknown in self.unknowns), default=0.0),
            max((unknown.outside for unknown in self.unknowns), default=0.0),
            amplification,
            self._by_series(chi_norms, diagonal, rho, amplification) + by_products,
        )

    def _weights(self, rho: Spectrum, velocity: Floats, relative: float) -> dict[int, Spectrum]:
        """Return h_i, for each axis where it is not zero."""
        series = self.series
        accuracy = Accuracy(relative, 2 * self.request.solver.max_terms)

        def weighted(function: Spectrum) -> Spectrum:
            return product(function, rho, accuracy) if self.w else function

        terms = [t.with_coefficient(weighted(t.coefficient)) for t in series.diffusion]
        a_rho = replace(series, terms=terms)
        currents = {axis: weighted(drift) for axis, drift in self.drifts.items()}
        weights = {}
        for axis in sorted({*self.drifts, *rho.axes.tolist()}):
            parts = [currents[axis], rho.scaled(-velocity[axis])] if axis in currents else []
            weights[axis] = total([*parts, a_rho.divergence(a_rho.column(axis)).scaled(-2)])
        return weights

    def _by_series(
        self, chi_norms: Floats, diagonal: Floats, rho: Spectrum, amplification: float
    ) -> float:
        """Estimate the error from the coefficients' series and from rounding."""
        series = self.series
        errors = [a.error.l2 for a, _, _ in series.diffusion]
        by_diffusion = max(errors) / float(series.least_diffusion.min())
        drift = norm(series.by_axis(lambda b: b.error.h_minus_1))
        by_advection = 2 * _CAUTION * drift * float((chi_norms / diagonal).max()) * rho.norm
        by_density = density.inexactness(self.w) if self.w else 0.0
        return by_diffusion + by_advection + amplification * (by_density + 10 * EPSILON)


def _drifts(series: SeriesEquation) -> dict[int, Spectrum]:
    """Return b + div a, along each axis where it may differ from zero."""
    axes = set(series.advection)
    for a, test, trial in series.diffusion:
        axes.update(np.intersect1d(a.axes, test).tolist() if test == trial else test)
    drifts = {}
    for axis in sorted(axes):
        own = [series.advection[axis]] if axis in series.advection else []
        drifts[axis] = total([*own, series.divergence(series.column(axis))]).as_exact()
    return drifts


def _spanning(functions: list[Spectrum]) -> tuple[list[int], Floats]:
    """Choose functions that span all, and return each one's coefficients as a column."""
    sizes = np.array([function.norm for function in functions])
    units = [function.scaled(1 / function.norm) for function in functions]
    gram = inner_products(units, units)
    chosen: list[int] = []
    left = gram.copy()
    while len(left) and left.diagonal().max() > _DEPENDENT:
        chosen.append(pivot := int(left.diagonal().argmax()))
        left -= np.outer(left[pivot], left[pivot]) / left[pivot, pivot]
    combinations = np.linalg.solve(gram[np.ix_(chosen, chosen)], gram[chosen])
    return chosen, np.asarray(combinations * sizes / sizes[chosen, None])
