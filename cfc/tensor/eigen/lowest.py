"""The lowest eigenvalues of a Hermitian form, to a tolerance.

The error of a value is the energy of its function's error. So each part of it is measured by its
root, and `adapt` treats those as it does the parts of a solve. Only the errors of the coefficients'
trains act on a value at first order.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.accuracy.outcome import Outcome, Termination
from cfc.arrays import Floats, Integers, Values, norm
from cfc.bases.base import Tail, converted
from cfc.bases.legendre import Legendre
from cfc.errors import InputError
from cfc.solvers.refinement import Progress
from cfc.tensor.adapt import Resolution, Step, adapt, calibration
from cfc.tensor.advice import cause_of
from cfc.tensor.discretisation import DATA_SHARE, Discretisation, discretise
from cfc.tensor.eigen.hermitian import Hermitian, rough_line
from cfc.tensor.eigen.starts import starting_block
from cfc.tensor.eigen.survey import Survey
from cfc.tensor.estimate import SAFETY, Errors
from cfc.tensor.infinite.tails import BANDS, Tails
from cfc.tensor.piece_errors import AxisError, energy_errors, tail_of, total_of
from cfc.tensor.solver import TensorTrain

_FUNCTION_SLACK = 3
"""The functions are refined until their errors are this many times the root of the tolerance."""
_FILLS = 0.3
_FINEST_FUNCTION = 1e-11
"""Where a weight magnifies their errors they are refined further, but not below this."""
_UNRESOLVED = (
    "The degrees may be too low for a function that oscillates where the reaction is least, so a "
    "value may be skipped."
)


class DiscretePairs(NamedTuple):
    """The pairs of one round. The block holds coefficients."""

    problem: Discretisation
    goal: tt.EigenGoal
    block: tt.Eigenblock
    scales: Floats
    """What the energy of each function's error is relative to."""
    sizes: Floats
    """Of the terms that make up each value that is wanted."""
    cancellation: float
    """The largest of `sizes` over what that value's error is relative to."""
    error: float
    """The relative error of the values, unless one was skipped."""
    of_functions: float
    """The same, without what the data and rounding do to the values alone."""


class LowestPairs:
    """One call of `eigenpairs`."""

    def __init__(
        self,
        hermitian: Hermitian,
        count: int,
        solver: TensorTrain,
        tolerance: float,
        progress: Progress,
    ) -> None:
        self.hermitian, self.count, self.solver = hermitian, count, solver
        self.tolerance, self.progress, self.survey = tolerance, progress, Survey(hermitian)
        self.unit = float(hermitian.equation.metric.min())
        """A smaller value has its error relative to this."""
        self.guards = 3 + count // 8
        self.waves = self.survey.waves(count + self.guards)

    def solve(self) -> tuple[DiscretePairs, Floats, Outcome]:
        """Return the last pairs, the absolute error of each value, and the outcome."""
        form = self.hermitian.form
        # Waves cannot be cut later, so an axis with breaks that may be hidden starts in pieces.
        axis = rough_line(self.hermitian.equation)
        seam = {} if axis is None else {axis: form.domain.origin[[axis]]}
        first = Resolution.first(form, self.solver.max_degree, seam)
        for_block = 2 + math.ceil((2 * (self.count + self.guards)) ** (1 / len(form.axes)))
        first = first._replace(bases=[b.at_least(b.resized(for_block)) for b in first.bases])
        steps, end = adapt(self._step, first, math.sqrt(self.tolerance))
        last = steps[-1].result
        estimates = last.error * self._value_scales(last.block.values, last.goal)
        error = (estimates / np.maximum(np.abs(last.block.values[: self.count]), self.unit)).max()
        degree, rank = steps[-1].resolution.degree, max(map(len, last.block.cores[2:]), default=1)
        subject = f"With degree {degree} and rank {rank} the error"
        doubt = "" if math.isfinite(steps[-1].error) else _UNRESOLVED
        outcome = Outcome(cause_of(end, steps, form, power=2), float(error), None, subject, doubt)
        return last, estimates, outcome

    def tails(self, pairs: DiscretePairs) -> Tails:
        """Return the relative errors of the values that the ends of any window cause.

        A tail of the norm e that falls at the rate k has about the energy 4 a k^2 e^2.
        """
        domain, (head, *cores), field = (
            self.hermitian.domain,
            pairs.block.cores,
            pairs.problem.mean_field,
        )
        if not domain.unbounded:
            return Tails.none(domain.dim)
        scales = np.maximum(np.abs(pairs.block.values[: self.count]), self.unit)
        weights = scales**-0.5
        _, *rows = tt.unfoldings([head[:, : self.count] * weights[:, None], *cores])
        noise = math.sqrt(pairs.of_functions)
        sizes, falls = Tails.of(domain, range(domain.dim), pairs.problem.bases, iter(rows), noise)
        rates = -np.log(falls.clip(1e-3, 0.3)) * BANDS / domain.widths[:, None]
        energies = 4 * field.diffusions[:, None] * (rates * sizes * norm(weights)) ** 2
        # A function that fills the window has little energy there, but is no eigenfunction.
        return Tails(
            np.where(sizes > _FILLS, sizes, energies), np.where(sizes > _FILLS, 1.0, falls**2)
        )

    def _step(
        self, resolution: Resolution, steps: Sequence[Step[DiscretePairs]]
    ) -> Step[DiscretePairs]:
        before = steps[-1].result if steps else None
        # Further wells are worth a search only at degrees that can hold their functions.
        searched = before is not None and not self._lacking(before, resolution)
        if steps and not searched and resolution.are_finer(steps[-1].resolution).any():
            # This round cannot be the last, and need only show how high the values lie.
            resolution = resolution._replace(accuracy=steps[-1].resolution.accuracy)
        pairs = self._pairs(resolution, before, searched)
        measured, change = self._measured(pairs), 0.0
        if before:
            moves = np.abs(pairs.block.values[: self.count] - before.block.values[: self.count])
            moves = np.maximum(moves - SAFETY * tt.EXACT * pairs.sizes.max(), 0.0)
            change = math.sqrt((moves / pairs.scales[: self.count]).max())
        estimate = measured.scaled(math.sqrt(SAFETY) * calibration(steps, measured, change))
        rounding = math.sqrt(SAFETY * tt.EXACT * pairs.cancellation)
        of_functions = replace(estimate, data=0.0).total ** 2
        pairs = pairs._replace(error=max(estimate.total, rounding) ** 2, of_functions=of_functions)
        # The last value is too high while its function is not resolved, so degrees rise in steps.
        lacking = self._lacking(pairs, resolution)
        least = resolution._replace(
            bases=[
                b.raised(np.minimum(lacking[k], b.counts)) if k in lacking else b
                for k, b in enumerate(resolution.bases)
            ]
        )
        resolved, stuck = searched and not lacking, lacking and pairs.error <= self.tolerance
        if self.progress is not None:
            self.progress(sum(core.size for core in pairs.block.cores[1:]), pairs.error)
        return Step(
            resolution,
            pairs,
            measured,
            estimate,
            math.sqrt(pairs.error) if resolved else math.inf,
            change,
            rounding,
            end=Termination.RESOLUTION if stuck else None,
            least=least,
            required=least,
        )

    def _lacking(self, pairs: DiscretePairs, resolution: Resolution) -> dict[int, Integers]:
        """Return the functions that each piece lacks, along the axes on which any does."""
        needed = self.survey.least_counts(pairs.block.values[self.count - 1], resolution.bases)
        lacking = (own - basis.counts for own, basis in zip(needed, resolution.bases, strict=True))
        return {k: own.clip(0) for k, own in enumerate(lacking) if own.max() > 0}

    def _pairs(
        self, resolution: Resolution, before: DiscretePairs | None, searched: bool
    ) -> DiscretePairs:
        """Find the values to a relative error, which is the square of the accuracy."""
        relative, max_rank = resolution.accuracy**2, self.solver.max_rank
        depth = max(float(np.abs(self.survey.wells).mean()) / self.unit, 1.0)
        accuracy = max(DATA_SHARE * relative / (before.cancellation if before else depth), tt.EXACT)
        problem = discretise(self.hermitian.form, resolution.bases, accuracy, max_rank)
        goal = self._goal(problem, before)
        guess, points = None, self.survey.starts[: None if searched else 0]
        if before:
            head, *cores = before.block.cores
            guess = [head, *converted(cores, before.problem.bases, problem.bases)]
        start = starting_block(problem, goal, relative, guess, points, self.waves)
        block = tt.eigs(problem.operator, start, goal, relative, max_rank, problem.varying_mass)
        if len(block.values) < self.count:
            raise InputError(
                f"count: the solver's limits leave room for only {len(block.values)} functions. "
                "Raise max_degree or max_rank."
            )
        block = block._replace(cores=[block.cores[0], *problem.coefficients(block.cores[1:])])
        terms = problem.stiffness.terms
        reactions = sum(tt.norm(c.cores) for c, test, trial in terms if not test + trial)
        sizes = self.unit + np.abs(block.values[: self.count]) + reactions
        cancellation = float((sizes / self._value_scales(block.values, goal)).max())
        scales = goal.scales(block.values, max(self.tolerance, relative))
        return DiscretePairs(problem, goal, block, scales, sizes, cancellation, math.inf, math.inf)

    def _value_scales(self, values: Floats, goal: tt.EigenGoal) -> Floats:
        """Return what the error of each value that is wanted is relative to."""
        most = _FUNCTION_SLACK**2 * goal.spread
        return np.asarray(np.clip(np.abs(values[: self.count]), self.unit, most))

    def _goal(self, problem: Discretisation, before: DiscretePairs | None) -> tt.EigenGoal:
        # The second value of an axis may all but equal its first, in a double well.
        gap = min(float(own[2] - own[0]) / 2 for own in problem.mean_field.eigenvalues)
        spread = max(gap, self.unit, float(np.ptp(before.block.values)) if before else 0.0)
        most = (_FUNCTION_SLACK / self.survey.magnification) ** 2 * spread
        most = max(most, spread * _FINEST_FUNCTION**2 / self.tolerance)
        return tt.EigenGoal(self.count, self.guards, self.unit, most, spread)

    def _measured(self, pairs: DiscretePairs) -> Errors:
        """Return the roots of the values' relative errors, by cause."""
        problem, (_, errors, (head, *cores), limit) = pairs.problem, pairs.block
        weights, factor = pairs.scales**-0.5, pairs.cancellation
        _, *unfoldings = tt.unfoldings([head * weights[:, None], *cores])
        found = [_energy_tail(problem, k, rows, norm(weights)) for k, rows in enumerate(unfoldings)]
        sources = [own.mapped(lambda e: math.sqrt(factor * e)) for own in problem.data_errors]
        return Errors.with_tails(found, sources, math.sqrt((errors / pairs.scales).max()), limit)


def _energy_tail(problem: Discretisation, k: int, rows: Values, size: float) -> AxisError:
    """Return the root of the energy that one axis lacks, for functions of some size."""
    basis, field = problem.bases[k], problem.mean_field
    if isinstance(basis, Legendre) and not basis.is_whole:
        factors = size * np.sqrt(field.piece_diffusions[k]) / basis.scale
        places = energy_errors(basis, rows, factors, problem.form.contacts[k])
        return AxisError(total_of(places), places)
    # A term that is left out has about the energy of the middle eigenvalue of its axis. The
    # highest ones of polynomials belong to layers at the ends, and overrate it by far.
    (tail, exponent), whole = tail_of(basis, rows)
    values = field.eigenvalues[k]
    return AxisError(
        Tail(size * tail * math.sqrt(values[len(values) // 2] - values[0]), exponent), whole
    )
