"""An initial value problem, integrated ever more finely until two rounds agree at every time.

Each round is finer than the last in every respect, as far as the limits allow. So the change
between them holds all errors of the coarser one, also those of earlier steps that have grown since,
which a step's own estimate cannot show.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from cfc import tt
from cfc.accuracy.outcome import Cause, Termination
from cfc.arrays import EPSILON, Floats, norm
from cfc.errors import InputError
from cfc.expansions.moments import Moments
from cfc.problem.equation import Equation
from cfc.solution.pointwise import PointErrors
from cfc.solvers.refinement import GAIN, NEAR_ROUNDING, Progress
from cfc.tensor import estimate
from cfc.tensor.adapt import Resolution, Step, adapt
from cfc.tensor.advice import cause_of
from cfc.tensor.density import transported
from cfc.tensor.estimate import SAFETY
from cfc.tensor.form import Form
from cfc.tensor.solver import TensorTrain
from cfc.tensor.start import Start
from cfc.tensor.steady import AMPLIFIED
from cfc.tensor.time.integrator import MOST_STEPS, Integrator, with_mean
from cfc.tensor.time.snapshots import (
    EXPLAINED,
    FALL,
    LARGEST_EXPONENT,
    RESOLVED,
    Snapshot,
    compared,
    filled,
    with_statistics,
    worst,
)

_GROWTH, _BLIND_GROWTH = 1.15, 1.5
"""Of the degrees in a round: at least, and if it has changed more than its parts explain."""
_TRUNCATED = 20.0
"""Truncation drops no part larger than the accuracy over this."""
_PROBE_ACCURACY = 1e-3
_FUTILE_ROUNDS = 4
_MANY_STEPS = (
    f"It takes over {MOST_STEPS:,} steps of time, as with very many oscillations. Ask for earlier "
    "times, and start again from the last solution."
)
_SAME_TIME = 0.01
"""Two rounds that break down so nearly together, relative to the time, show that the equation
does."""
_UNSTABLE = (
    "The solution passes near an unstable state, where the equation magnifies even rounding "
    "errors. Ask for earlier times, or give a start that is further from that state."
)
_DECAYED = (
    "The solution has decayed far more than the slowest mode, or passes through zero. So the "
    "rounding errors that this mode keeps spoil it. Ask for other times."
)


def form_in_time(equation: Equation, start: Start, density: bool) -> Form:
    """Return the form of u or of a density. Its last axis is the time."""
    if equation.remove_mean:
        raise InputError("remove_mean: in time, a forcing's mean moves that of u. Remove it.")
    if density and equation.exact is not None:
        raise InputError("exact: no forcing is derived for a density. Give forcing instead.")
    form, time = Form.of(equation), equation.dim - 1
    form = (transported(form) if density else form).restricted([*start.axes, time])
    form = form.mapped(lambda f: f.with_critical_points(form.domain) if time in f.axes else f)
    # The null space stands for a mean that the equation keeps.
    closed_flow = not equation.boundary and equation.incompressible
    divergence_form = density or not equation.operator.advection or closed_flow
    is_plain = not (form.sources or len(form.mass.axes) or form.nonlinear)
    is_certain = len(form.axes) == form.space_axes + 1
    keeps_mean = form.has_null_space and divergence_form and is_plain and is_certain
    return replace(form, has_null_space=keeps_mean)


class Trajectory(NamedTuple):
    """One round's solutions, and their relative errors."""

    snapshots: list[Snapshot]
    errors: Floats
    at_points: Floats
    """The largest errors at any points where the tolerance must hold too."""
    overflow: float | None
    obstacle: Termination | None
    breakdown: float | None
    before: list[Snapshot]
    """Those of the round before."""
    mean: complex
    """That of the start, if the equation keeps it."""


Steps: TypeAlias = Sequence[Step[Trajectory]]


@dataclass(frozen=True, eq=False)
class Evolution:
    """One call of `evolve`."""

    form: Form
    start: Start
    times: Floats
    tolerance: float
    solver: TensorTrain
    progress: Progress
    at: Floats | None = None
    """Points of the unit cell of space."""

    def solve(self) -> tuple[Trajectory, Cause]:
        """Return the last trajectory, and what holds its error up."""
        first = Resolution.first(self.form, self.solver.max_degree, self.start.breaks)
        steps, end = adapt(
            self._step, first._replace(bases=first.bases[:-1]), self.tolerance, NEAR_ROUNDING
        )
        last = steps[-1].result
        if last.breakdown is not None:
            return self._until_breakdown(last)
        if last.overflow is not None and norm(steps[-1].measured.tails) >= RESOLVED:
            raise InputError(
                f"max_degree: at degree {steps[-1].resolution.degree} the solution is not "
                f"resolved, and grows beyond floating point by t = {last.overflow:.3g}. Raise "
                "max_degree, or ask for earlier times."
            )
        if last.overflow is not None:
            raise InputError(
                f"times: the solution grows beyond floating point by t = {last.overflow:.3g}. Ask "
                "for earlier times, or add a reaction c, which divides the solution by exp(c t). "
                "If no growth is meant, check the signs of the reaction and any transfer."
            )
        if not last.snapshots[-1].reached and last.obstacle:
            whole = [own.result for own in steps if own.result.snapshots[-1].reached]
            advice = _MANY_STEPS if last.obstacle == Termination.RESOLUTION else None
            return whole[-1] if whole else last, Cause(last.obstacle, advice)
        if end in (Termination.ROUNDING, Termination.STAGNATION) and last.errors.max() > AMPLIFIED:
            shrunk = last.snapshots[int(last.errors.argmax())].shrinkage > math.log(_TRUNCATED)
            advice = _UNSTABLE if self.form.nonlinear else _DECAYED
            return last, Cause(Termination.ILL_CONDITIONED, advice if shrunk else None)
        return last, cause_of(end, steps, self.form)

    def _until_breakdown(self, last: Trajectory) -> tuple[Trajectory, Cause]:
        """Solve anew for the times before a breakdown, which has taken all the effort."""
        assert last.breakdown is not None
        count = sum(own.reached for own in last.snapshots)
        advice = (
            f"The solution blows up at about t = {last.breakdown:.4g}, or the nonlinear term has "
            "no value there. Later times hold the last solution before that. Ask for earlier times."
        )
        if count and np.maximum(last.errors, last.at_points)[:count].max() > self.tolerance:
            early = replace(self, times=self.times[:count]).solve()[0]
            last = last._replace(
                snapshots=early.snapshots + last.snapshots[count:],
                errors=np.append(early.errors, last.errors[count:]),
                at_points=np.append(early.at_points, last.at_points[count:]),
                before=early.before,
            )
        return last, Cause(Termination.UNVERIFIABLE, advice, can_offer=False)

    def _step(self, resolution: Resolution, steps: Steps) -> Step[Trajectory]:
        before = steps[-1].result.snapshots if steps else []
        norms = np.array([own.norm * own.reached for own in before] or 0 * self.times)
        integrator = Integrator(self.form, self.start, resolution, self.solver.max_rank)
        for size in integrator.through(self.times, norms):
            if self.progress is not None:
                self.progress(size, steps[-1].error if steps else math.inf)
        snapshots = self._with_magnified_errors(integrator.snapshots, resolution)
        snapshots = [with_statistics(self.form, own, self.tolerance) for own in snapshots]
        errors, calibration = compared(self.form, snapshots, before, self.tolerance)
        of_bases, of_ranks = self._at_points(snapshots, errors)
        at_points = np.hypot(of_bases, of_ranks)
        ends = integrator.overflow, integrator.obstacle, integrator.breakdown
        result = Trajectory(snapshots, errors, at_points, *ends, before, integrator.form.mean)
        measured, error = worst(snapshots), float(errors.max())
        # The last two rounds must agree, so the first of them may be coarser than the tolerance.
        is_near = calibration * measured.total <= FALL * self.tolerance
        parts = estimate.calibrated(measured, calibration / (1.0 if is_near else FALL))
        is_blind = bool(steps) and error > EXPLAINED * steps[-1].measured.total
        least = resolution.finer(_BLIND_GROWTH if is_blind else _GROWTH)
        least = least._replace(accuracy=max(resolution.accuracy / FALL, NEAR_ROUNDING))
        if at_points.max() > error:
            gains = of_bases.max() / measured.total, SAFETY * of_ranks.max() / measured.by_accuracy
            parts, error = estimate.largest([parts, measured.scaled(*gains)]), at_points.max()
        step = Step(resolution, result, measured, parts, error, least=least)
        return replace(step, end=_end(step, steps, is_blind, self.tolerance)) if steps else step

    def _at_points(self, snapshots: list[Snapshot], errors: Floats) -> Floats:
        """Return the errors at the points, from the bases and from the accuracy, in two rows."""
        found, form = np.zeros((2, len(errors))), self.form
        for k, own in enumerate(snapshots):
            if self.at is not None and own.is_measured and errors[k] < RESOLVED:
                u = Moments(form.along_axes(own.shape, own.bases), form.space_axes).mean
                points = self.at[:, form.axes[: form.space_axes]]
                model = PointErrors(u, errors[k], own.measured.by_accuracy)
                found[:, k] = model.relative(points, u(points)).max(axis=1)
        return np.array([filled(row, snapshots) for row in found])

    def finished(self, last: Trajectory, k: int) -> tt.Cores:
        """Return the coefficients at one time, without the ranks that only its slab needs."""
        own, accuracy = last.snapshots[k], last.snapshots[k].measured.by_accuracy / _TRUNCATED
        shape = own.shape
        if own.is_inside:
            shape = (
                tt.rounded(shape, min(accuracy, self.tolerance / _TRUNCATED))
                if len(shape) > 1
                else shape
            )
            shape = with_mean(replace(self.form, mean=last.mean), shape, own.bases, accuracy)
        return tt.scaled(shape, own.factor)

    def _with_magnified_errors(
        self, snapshots: list[Snapshot], resolution: Resolution
    ) -> list[Snapshot]:
        """Allow for what truncation has dropped, which may shrink far less than the solution has.

        Every round could drop the same small part, so no change between them need show it. At the
        finest accuracy, only the rounding of the start itself is counted.
        """
        is_free = not (self.form.sources or self.form.nonlinear)
        finest = resolution.accuracy <= NEAR_ROUNDING and is_free
        dropped = EPSILON if finest else resolution.accuracy / _TRUNCATED
        gains = np.array([own.shrinkage * bool(own.norm) for own in snapshots])
        if gains.max() > math.log(_TRUNCATED) and is_free:
            # The mean field is only near the true operator, whose slowest mode a probe follows.
            rough = resolution._replace(accuracy=max(resolution.accuracy, _PROBE_ACCURACY))
            start = self.start.probe(self.form.axes[:-1], without_mean=self.form.has_null_space)
            probe = Integrator(self.form, start, rough, self.solver.max_rank)
            list(probe.through(self.times, 0 * self.times))
            pairs = zip(probe.snapshots, snapshots, strict=True)
            gains = np.minimum(gains, [other.growth - own.growth for other, own in pairs])
        errors = dropped * np.exp(np.minimum(gains, LARGEST_EXPONENT))
        return [
            own._replace(measured=replace(own.measured, rank=max(own.measured.rank, error)))
            for own, error in zip(snapshots, errors.tolist(), strict=True)
        ]


def _end(
    last: Step[Trajectory], steps: Steps, is_blind: bool, tolerance: float
) -> Termination | None:
    """Return why no finer round would do better, if that is known."""
    resolved = norm(last.measured.tails) < RESOLVED
    if (time := last.result.breakdown) is not None:
        other = steps[-1].result.breakdown
        counts = [sum(own.reached for own in step.result.snapshots) for step in (last, steps[-1])]
        agreed = (
            other is not None and abs(time - other) <= _SAME_TIME * time and counts[0] == counts[1]
        )
        return Termination.UNVERIFIABLE if agreed or len(steps) > _FUTILE_ROUNDS else None
    if last.result.overflow is not None:
        # Low degrees can make a drift unstable, so growth counts only if it is resolved.
        agreed = steps[-1].result.overflow is not None and resolved
        return Termination.UNVERIFIABLE if agreed else None
    cut_off = norm(last.result.snapshots[-1].tails.errors)
    if resolved and cut_off > max(
        tolerance, min(last.error, 1.0)
    ):  # a wider window must come first
        return Termination.STAGNATION
    if not last.result.snapshots[-1].reached:
        return last.result.obstacle if resolved else None
    if last.resolution.accuracy <= NEAR_ROUNDING and last.error > GAIN * steps[-1].error:
        return Termination.ROUNDING
    stuck = len(steps) >= _FUTILE_ROUNDS and last.error > GAIN * steps[-_FUTILE_ROUNDS].error
    return Termination.STAGNATION if stuck and is_blind else None
