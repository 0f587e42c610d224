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
from cfc.arrays import EPSILON, Floats, norm, ratio
from cfc.errors import InputError
from cfc.problem.equation import Equation
from cfc.solvers.refinement import GAIN, NEAR_ROUNDING, Progress
from cfc.tensor import estimate
from cfc.tensor.adapt import Resolution, Step, adapt
from cfc.tensor.advice import cause_of
from cfc.tensor.density import transported
from cfc.tensor.estimate import SAFETY, Errors
from cfc.tensor.form import Form
from cfc.tensor.piece_errors import largest_of
from cfc.tensor.solver import TensorTrain
from cfc.tensor.steady import AMPLIFIED
from cfc.tensor.time.integrator import LARGEST_EXPONENT, MOST_STEPS, Integrator, Snapshot, Target
from cfc.tensor.time.start import Start

_FALL, _MOST_GAIN = 4.0, 40.0
"""Each round lowers the accuracy by at least the first factor, and gains at most the second."""
_GROWTH, _BLIND_GROWTH = 1.15, 1.5
"""Of the degrees in a round: at least, and if it has changed more than its parts explain."""
_EXPLAINED = 10.0
"""A change of more than this times the measured parts has a cause that they do not show."""
_RESOLVED = 0.05
"""A round with a larger error says nothing of how errors relate to their parts."""
_TRUNCATED = 20.0
"""Truncation drops no part larger than the accuracy over this."""
_PROBE_ACCURACY = 1e-3
_FUTILE_ROUNDS = 4
_MANY_STEPS = (
    f"It takes over {MOST_STEPS:,} steps of time, as with very many oscillations. Ask for earlier "
    "times, and start again from the last solution."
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
    keeps_mean = (
        form.has_null_space and divergence_form and not form.sources and not len(form.mass.axes)
    )
    return replace(form, has_null_space=keeps_mean)


class Trajectory(NamedTuple):
    """One round's solutions, and their relative errors."""

    snapshots: list[Snapshot]
    errors: Floats
    overflow: float | None
    obstacle: Termination | None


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

    def solve(self) -> tuple[Trajectory, Cause]:
        """Return the last trajectory, and what holds its error up."""
        first = Resolution.first(self.form, self.solver.max_degree, self.start.breaks)
        steps, end = adapt(
            self._step, first._replace(bases=first.bases[:-1]), self.tolerance, NEAR_ROUNDING
        )
        last = steps[-1].result
        if last.overflow is not None and norm(steps[-1].measured.tails) >= _RESOLVED:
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
            return last, Cause(Termination.ILL_CONDITIONED, _DECAYED if shrunk else None)
        return last, cause_of(end, steps, self.form)

    def _step(self, resolution: Resolution, steps: Steps) -> Step[Trajectory]:
        before = steps[-1].result.snapshots if steps else []
        norms = np.array([tt.norm(own.cores) * own.reached for own in before] or 0 * self.times)
        integrator, snapshots = (
            Integrator(self.form, self.start, resolution, self.solver.max_rank),
            [],
        )
        times = self.times.tolist()
        for target in map(Target, times, norms.tolist(), [*times[1:], times[-1]]):
            for size in integrator.advance(target):
                if self.progress is not None:
                    self.progress(size, steps[-1].error if steps else math.inf)
            snapshots.append(integrator.snapshot(target.time))
        snapshots = self._with_magnified_errors(snapshots, resolution)
        errors, calibration = _compared(self.form, snapshots, before)
        result = Trajectory(snapshots, errors, integrator.overflow, integrator.obstacle)
        measured, error = _worst(snapshots), float(errors.max())
        # The last two rounds must agree, so the first of them may be coarser than the tolerance.
        is_near = calibration * measured.total <= _FALL * self.tolerance
        parts = estimate.calibrated(measured, calibration / (1.0 if is_near else _FALL))
        is_blind = bool(steps) and error > _EXPLAINED * steps[-1].measured.total
        least = resolution.finer(_BLIND_GROWTH if is_blind else _GROWTH)
        least = least._replace(accuracy=max(resolution.accuracy / _FALL, NEAR_ROUNDING))
        step = Step(resolution, result, measured, parts, error, least=least)
        return replace(step, end=_end(step, steps, is_blind, self.tolerance)) if steps else step

    def _with_magnified_errors(
        self, snapshots: list[Snapshot], resolution: Resolution
    ) -> list[Snapshot]:
        """Allow for what truncation has dropped, which may shrink far less than the solution has.

        Every round could drop the same small part, so no change between them need show it. At the
        finest accuracy, only the rounding of the start itself is counted.
        """
        finest = resolution.accuracy <= NEAR_ROUNDING and not self.form.sources
        dropped = EPSILON if finest else resolution.accuracy / _TRUNCATED
        gains = np.array([own.shrinkage * bool(tt.norm(own.cores)) for own in snapshots])
        if gains.max() > math.log(_TRUNCATED) and not self.form.sources:
            # The mean field is only near the true operator, whose slowest mode a probe follows.
            rough = resolution._replace(accuracy=max(resolution.accuracy, _PROBE_ACCURACY))
            start = self.start.probe(self.form.axes[:-1], without_mean=self.form.has_null_space)
            probe = Integrator(self.form, start, rough, self.solver.max_rank)
            for k, (time, own) in enumerate(zip(self.times.tolist(), snapshots, strict=True)):
                list(probe.advance(Target(time, 0.0, time)))
                gains[k] = min(gains[k], probe.snapshot(time).growth - own.growth)
        errors = dropped * np.exp(np.minimum(gains, LARGEST_EXPONENT))
        return [
            own._replace(measured=replace(own.measured, rank=max(own.measured.rank, error)))
            for own, error in zip(snapshots, errors.tolist(), strict=True)
        ]


def _end(
    last: Step[Trajectory], steps: Steps, is_blind: bool, tolerance: float
) -> Termination | None:
    """Return why no finer round would do better, if that is known."""
    resolved = norm(last.measured.tails) < _RESOLVED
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


def _compared(
    form: Form, snapshots: list[Snapshot], before: list[Snapshot]
) -> tuple[Floats, float]:
    """Return the error at each time, and the largest change over the parts of the round before."""
    errors, calibration = np.full(len(snapshots), math.inf), 1.0
    for k, (new, old) in enumerate(zip(snapshots, before, strict=False)):
        if not (new.reached and old.reached):
            continue
        if not tt.norm(new.cores) and not tt.norm(old.cores):
            errors[k] = 0.0  # it is 0, or has decayed below the least float
            continue
        shift = math.exp(min(old.logarithm - new.logarithm, LARGEST_EXPONENT))
        u, earlier = (form.along_axes(own.shape, own.bases) for own in (new, old))
        change = ratio(u.distance(earlier.scaled(shift)), u.norm)
        own = max(change / (old.measured.total + new.measured.total), 1.0)
        # Whatever part of the change the coarser round did not measure, the finer may have too.
        unexplained = change - _EXPLAINED * old.measured.total
        errors[k] = max(SAFETY * min(own, _EXPLAINED) * new.measured.total, unexplained)
        errors[k] = max(errors[k], change / (_MOST_GAIN if change < _RESOLVED else _FALL))
        if change < _RESOLVED:
            calibration = max(calibration, min(own, 100.0))
    return errors, calibration


def _worst(snapshots: list[Snapshot]) -> Errors:
    """Return the largest parts that any time has, with the rates at which those tails fall."""
    each = [own.measured for own in snapshots if tt.norm(own.cores)] or [snapshots[-1].measured]
    worst = np.argmax([own.tails for own in each], axis=0)
    exponents = np.array([each[own].exponents[k] for k, own in enumerate(worst)])
    places = [
        None
        if each[0].places[k] is None
        else largest_of(basis, ((own.tails[k], own.places[k]) for own in each))
        for k, basis in enumerate(snapshots[-1].bases)
    ]
    return replace(estimate.largest(each[::-1]), exponents=exponents, places=places)
