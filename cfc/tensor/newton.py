"""Newton's method on a discretisation of L u + N(u) = f.

With a matrix J near the derivative of N, a *correction* solves (L + J) v = f - N(u) + J u. Its
fixed point does not depend on J, so J may be rough, and of low rank. N(u) is accurate.

A step from u towards v is kept if the next correction, with the same J, is smaller (Deuflhard,
2004). Otherwise it is damped. J is kept while the corrections fall fast. The last correction is the
residual through the linearised operator, and counts as an error of the solve.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Values, ratio, rms
from cfc.problem.dependent import Dependent
from cfc.problem.fields import NotFiniteError
from cfc.problem.terms import Term
from cfc.solvers.refinement import NEAR_ROUNDING
from cfc.tensor.data_errors import DataError, aliasing_of
from cfc.tensor.discretisation import DATA_SHARE, Discretisation
from cfc.tensor.estimate import Errors
from cfc.tensor.operator import WeakOperator
from cfc.trains.composition import Composition, is_whole
from cfc.trains.functions import Approximation, ProductNodes
from cfc.trains.integrands import Integrand
from cfc.tt.pieces import marginals

ROUGH, FINE = 1e-1, 1e-4
"""The relative accuracy of J as a train: at first, and at best."""
_FAST = 0.2
"""J is kept while each correction is below this part of the one before."""
_FORCING = 0.01
"""A solve aims at this part of the last correction, and so at a tenth of its own."""
_NOISE = 30.0
"""Corrections may stop falling at this many times the errors of the solves."""
_VANISHED = 1e-8
_POINTS = 512

LinearSolve: TypeAlias = Callable[[Discretisation, tt.Cores, float], tuple[tt.Solved, tt.Cores]]
"""From a guess and to an accuracy, gives the coefficients of u, and of any mean removed."""


class Patience(NamedTuple):
    """The most corrections, and the least damping factor."""

    steps: int
    damping: float


class Jacobian(NamedTuple):
    """A discretisation with the terms of J, and J alone."""

    problem: Discretisation
    alone: WeakOperator | None

    @property
    def cancelling(self) -> float:
        """About the size of a negative derivative of N by u."""
        slopes = [c for c, _, trial in (self.alone.terms if self.alone else ()) if not trial]
        means = (own for c in slopes for own in marginals(c, self.problem.ones).values())
        return float(max([0.0, *(-own.real.min() for own in means)]))


class Correction(NamedTuple):
    """The solution v, and its distance from u."""

    solved: tt.Solved
    removed: tt.Cores
    change: float
    accuracy: float
    u: tt.Cores
    term: Approximation
    """N(u)."""
    jacobian: Jacobian

    @property
    def cores(self) -> tt.Cores:
        """The coefficients of v."""
        return self.solved.cores


@dataclass(frozen=True, eq=False)
class Newton:
    """One equation. `gain` is about the norm of the inverse of its linear part."""

    problem: Discretisation
    function: Dependent
    solve: LinearSolve
    gain: float

    @cached_property
    def nodes(self) -> ProductNodes:
        """Those of the weak form."""
        return self.problem.sampler().nodes

    def iterate(
        self, u: tt.Cores, distance: float, accuracy: float, patience: Patience
    ) -> Correction | None:
        """Converge from coefficients that are off by about a relative `distance`, or give None."""
        roughness, damping, first = ROUGH, 1.0, tt.norm(u)
        jacobian = self.jacobian(u, roughness)
        last = self._corrected(jacobian, u, max(accuracy, _FORCING * min(distance, 1.0)))
        for _ in range(patience.steps):
            if last is None or damping < patience.damping:
                return None
            size = tt.norm(last.cores)
            if (
                last.accuracy <= accuracy
                and last.change <= 2 * max(accuracy, last.solved.error) * size
            ):
                return _finished(last, size)
            trial = _between(u, last.cores, damping) if size > _VANISHED * first else _zero(u)
            first *= size > _VANISHED * first  # no relative error falls on the way to u = 0
            wanted = max(accuracy, _FORCING * damping * min(ratio(last.change, size), 1.0))
            new = self._corrected(jacobian, trial, min(wanted, last.accuracy))
            fall = math.inf if new is None else ratio(new.change, last.change)
            noise = size * max(last.accuracy, last.solved.error, last.term.error, NEAR_ROUNDING)
            is_noise = new is not None and new.change <= _NOISE * noise
            if fall > 1 - damping / 4 and not is_noise:
                damping *= min(max(damping / (2 * fall), 0.1), 0.5)
                continue
            if fall > 1 - damping / 4 and last.accuracy <= accuracy:
                return _finished(last, size)
            u, last = trial, new
            if (damping < 1 or fall > _FAST) and not (is_noise and fall > 1):
                roughness = max(roughness * (0.3 if damping == 1 else 1.0), FINE)
                jacobian, damping = self.jacobian(u, roughness), min(4 * damping, 1.0)
                last = self._corrected(jacobian, u, wanted, new and new.term)
        return None

    def jacobian(self, u: tt.Cores, accuracy: float) -> Jacobian:
        """Linearise N about some coefficients. Where it has no derivative, that counts as 0."""
        problem, terms, contrast = self.problem, [], 1.0
        at_nodes = Composition.of(u, problem.bases, self.nodes, self.function)
        is_complex = any(map(np.iscomplexobj, u))
        # On a full array, the rank of a coefficient costs nothing.
        accuracy = (
            tt.EXACT if is_whole(self.nodes) and tt.fits_full(problem.operator.sizes) else accuracy
        )
        for argument, axis in self.function.unknowns.items():
            if axis is None or axis in problem.form.place:
                derivative = self.function.derivative(argument, of_complex=is_complex)
                floor = 1 / self.gain if axis is None else math.inf
                train = at_nodes.train(derivative, accuracy, floor, lenient=True)
                terms.append(
                    Term(train.piece, trial=() if axis is None else (problem.form.place[axis],))
                )
                contrast = max(contrast, train.contrast)
        if not terms:
            return Jacobian(problem, None)
        alone = WeakOperator(
            terms, [], problem.spaces, problem.ones, problem.accuracy, accuracy * (accuracy >= FINE)
        )
        return Jacobian(problem.with_terms(alone, contrast), alone)

    def term(self, u: tt.Cores, accuracy: float) -> Approximation:
        """Return N(u) at the nodes, for a solve to some accuracy."""
        at_nodes = Composition.of(u, self.problem.bases, self.nodes, self.function)
        return at_nodes.train(self.function, DATA_SHARE * accuracy)

    def _corrected(
        self, jacobian: Jacobian, u: tt.Cores, accuracy: float, term: Approximation | None = None
    ) -> Correction | None:
        """Return the correction, unless N is not finite at u. `term` is N(u), if that is known."""
        problem = jacobian.problem
        try:
            term = term or self.term(u, accuracy)
        except NotFiniteError:
            return None
        problem = problem.with_forcing(tt.scaled(term.piece.cores, -1))
        if jacobian.alone is not None:
            problem = replace(
                problem, further_loads=[tt.product(jacobian.alone, problem.coordinates(u))]
            )
        try:
            with np.errstate(all="ignore"):
                solved, removed = self.solve(problem, u, accuracy)
                change = tt.distance(solved.cores, u)
        except np.linalg.LinAlgError:  # an iterate far from any solution can overflow
            return None
        is_sound = change < 1e100 and solved.error < 1
        return (
            Correction(solved, removed, change, accuracy, u, term, jacobian) if is_sound else None
        )

    def frozen(self, last: Correction) -> Discretisation:
        """Return the linear problem in whose load N(u) stands."""
        return self.problem.with_forcing(tt.scaled(last.term.piece.cores, -1))

    def data_errors(self, last: Correction, gain: float) -> list[DataError]:
        """Measure what the nodes miss of N, and how far u lies outside the values that N takes."""
        problem, function = self.problem, self.function
        form, u = problem.form, problem.train(last.u)
        assert form.nonlinear is not None

        def arguments(x: Floats) -> dict[int, Values]:
            t = form.domain.unit(x)[:, form.axes]
            slopes = np.zeros(x.shape, np.result_type(*u.cores))
            if function.has_slopes:
                slopes[:, form.axes] = u.gradient(t) / form.domain.widths[form.axes]
            return dict(function.given(x, u(t), lambda axis: slopes[:, axis]))

        def values(x: Floats) -> Values:
            return np.nan_to_num(function(arguments(x)), posinf=0.0, neginf=0.0)

        in_space = form.nonlinear.in_space
        peaks = in_space.peaks if in_space else np.empty(0)
        term = Integrand("nonlinear term", values, form.axes, None, function.precision, peaks)
        missed = aliasing_of(term, last.term, self.nodes, problem.bases, form.domain)
        limited = last.term.error > 10 * last.accuracy
        errors = missed.over(missed.norm), gain * missed.norm, limited
        found = [DataError(term.name, last.term.error, *errors, places=missed.places)]
        given = arguments(form.domain.probe(_POINTS))
        outside = function.is_outside(given, function.unchecked(given))
        if negative := ratio(rms(outside * given[function.dim]), u.norm):
            error = Errors.of(problem.bases, last.cores, [], last.accuracy, None).total
            if negative > 10 * error:
                found.append(DataError("sign of u", negative, {}, limited=True, advice=_NEGATIVE))
        return found


_NEGATIVE = (
    "The solution is negative in places, where the nonlinear term has no value. Say what it is "
    "there, as with abs(u) or max(u, 0)."
)


def _finished(last: Correction, size: float) -> Correction:
    error = max(last.solved.error, ratio(last.change, size) / 2)
    return last._replace(solved=last.solved._replace(error=error))


def _between(u: tt.Cores, v: tt.Cores, share: float) -> tt.Cores:
    return (
        v
        if share == 1
        else tt.rounded(list(tt.added(tt.scaled(u, 1 - share), tt.scaled(v, share))), FINE * share)
    )


def _zero(u: tt.Cores) -> tt.Cores:
    return [np.zeros_like(core[:1, :, :1]) for core in u]
