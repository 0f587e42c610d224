"""The one loop of the tensor method: take a step, and spend on the parts of its error.

Finer bases lower the tails and the aliasing. A finer accuracy lowers the errors of the ranks, of
the data and of time. The loop ends at the tolerance, or at a limit that holds up most of the error.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from cfc import tt
from cfc.accuracy.outcome import Termination
from cfc.arrays import Flags, Floats, Integers, norm, ratio
from cfc.bases.base import Basis, Role
from cfc.bases.legendre import Legendre
from cfc.errors import TooLargeError
from cfc.solvers import convergence
from cfc.solvers.refinement import GAIN, NEAR_ROUNDING, Round, refine
from cfc.tensor.cutting import (
    first_pieces,
    graded,
    is_worth_cutting,
    refined,
    with_layer,
    with_matching_layers,
)
from cfc.tensor.estimate import Errors
from cfc.tensor.first_cuts import first_cuts
from cfc.tensor.form import Form
from cfc.tensor.piece_errors import largest_of
from cfc.tensor.traps import exit_layers, trapping_axes
from cfc.trains.functions import FEW_AXES

T = TypeVar("T")

_FIRST_SIZES, _FIRST_ACCURACY = {Role.SPACE: 11, Role.TIME: 5, Role.PARAMETER: 4}, 1e-2
_FIRST_IN_PIECES = 1e-3
"""A cruder accuracy would hide the singular points."""
_AIM = 0.5
"""A round aims at this part of the error that would just do, so that it need not be repeated."""
_DEEPEST = 1e-3
"""No round aims below this part of the present error, since later ones would undo its work."""
_LEAST_GROWTH, GROWTH, _LAST_GROWTH = 1.2, 2.0, 2.6
"""Of a basis in one round: at least, at most, and at most if that should finish it."""
_ALGEBRAIC = 1.25
"""An error that falls steadily by this power of the degree, or faster, is that of a singularity. A
layer that is not yet resolved acts as a jump at the wall, whose error falls like 1 / degree."""


class Resolution(NamedTuple):
    """A basis for each axis, and the relative accuracy of the ranks, the data and any steps."""

    bases: Sequence[Basis]
    accuracy: float

    @classmethod
    def first(
        cls, form: Form, max_degree: int, breaks: Mapping[int, Floats] | None = None
    ) -> "Resolution":
        """Return one that costs next to nothing. It is also cut at any further `breaks`."""
        domain, limit = form.domain, max_degree + 1 - max_degree % 2
        origins = domain.points(np.zeros(domain.dim))
        bases = [
            replace(
                domain.basis[j].basis(1),
                origin=float(origins[j]),
                scale=float(domain.widths[j]),
                role=role,
                limit=limit,
            )
            for j, role in zip(form.place, form.roles, strict=True)
        ]
        # In few variables nodes cost little, and more of them reach further into a law's tails.
        first = {**_FIRST_SIZES, Role.PARAMETER: 12} if len(bases) <= FEW_AXES else _FIRST_SIZES
        # A solution fills only the middle of a window.
        factors = 1 + domain.infinite[form.axes]
        bases = [b.resized(int(n) * first[b.role]) for b, n in zip(bases, factors, strict=True)]
        for axis, cuts in first_cuts(form, breaks or {}).items():
            k = form.place[axis]
            bases[k] = first_pieces(bases[k], cuts, bool(domain.wraps[axis]))
        for axis, side in form.open_faces:
            own = bases[form.place[axis]]
            assert isinstance(own, Legendre)
            bases[form.place[axis]] = replace(own, open_ends=(*own.open_ends, side))
        for axis, side in form.singular_faces:
            bases[form.place[axis]] = with_layer(bases[form.place[axis]], side)
        for (axis, side), width in exit_layers(form).items():
            if not (own := bases[form.place[axis]]).is_whole:
                bases[form.place[axis]] = graded(own, side, width / own.scale)
        # In time, a solution may get to any part of a window.
        windows = form.axes[domain.infinite[form.axes] & domain.in_time].tolist()
        for k in (form.place[axis] for axis in (*trapping_axes(form), *windows, *form.still_axes)):
            bases[k] = replace(bases[k], evenly=True)
        for face, others in form.varying_faces.items():
            k, pairs = form.place[face.axis], [(face.side, form.place[j]) for j in others]
            if isinstance(own := bases[k], Legendre) and not own.evenly:
                bases[k] = replace(own, follows=(*own.follows, *pairs))
        is_whole = all(basis.is_whole for basis in bases)
        return cls(with_matching_layers(bases), _FIRST_ACCURACY if is_whole else _FIRST_IN_PIECES)

    @property
    def sizes(self) -> Integers:
        """The number of functions along each axis."""
        return np.array([basis.size for basis in self.bases])

    def finer(self, growth: Floats | float) -> "Resolution":
        """Return the one whose bases are larger by some factors."""
        factors = np.broadcast_to(growth, len(self.bases)).tolist()
        return self._replace(bases=[b.finer(f) for b, f in zip(self.bases, factors, strict=True)])

    def at_least(self, other: "Resolution | None") -> "Resolution":
        """Return the finer of two, in each respect."""
        if other is None:
            return self
        pairs = zip(self.bases, other.bases, strict=True)
        bases = [own.at_least(another) for own, another in pairs]
        return Resolution(bases, min(self.accuracy, other.accuracy))

    def are_finer(self, other: "Resolution") -> Flags:
        """Say which bases are finer than those of an earlier resolution."""
        more_pieces = [
            len(a.counts) > len(b.counts) for a, b in zip(self.bases, other.bases, strict=True)
        ]
        return np.asarray((self.sizes > other.sizes) | more_pieces)

    @property
    def degree(self) -> int:
        """The highest, on any piece."""
        return max(int(basis.counts.max()) for basis in self.bases) - 1

    def improves_on(self, other: "Resolution") -> bool:
        """Say whether a round at this one could gain anything."""
        return bool(self.are_finer(other).any()) or self.accuracy < GAIN * other.accuracy


@dataclass(frozen=True, eq=False)
class Step(Generic[T]):
    """What a question has found at one resolution. Its errors are as `estimate` describes them."""

    resolution: Resolution
    result: T
    measured: Errors
    estimate: Errors
    """What the next round has to lower: the largest of each part, by any witness. It is scaled up
    where more than the estimate must meet the tolerance, such as a bound or the error at points."""
    error: float
    """The figure that is held to the tolerance. It is infinite until a witness confirms it."""
    change: float = 0.0
    """By how much the result has moved since the step before."""
    rounding: float = 0.0
    """The error that rounding alone leaves, if the parts do not show it."""
    end: Termination | None = None
    """Why no further step would help, if the question knows a reason of its own."""
    least: Resolution | None = None
    """Any further step must be at least this fine."""
    required: Resolution | None = None
    """What the result needs even if the tolerance is out of reach. It overrides any `end`."""

    @property
    def round(self) -> "Round[Step[T]]":
        """The step as `refine` and `convergence` see it."""
        size = int(self.resolution.sizes.max())
        return Round(self, size, self.error, 0.0, self.measured.total, self.change)


def calibration(steps: Sequence[Step[T]], measured: Errors, change: float) -> float:
    """Return the true error over the measured one, as the last changes show it."""
    if not steps:
        return 1.0
    return convergence.calibration([step.round for step in steps[-2:]], measured.total, change)


def adapt(
    step: Callable[[Resolution, Sequence[Step[T]]], Step[T] | Termination],
    first: Resolution,
    tolerance: float,
    finest: float = tt.EXACT,
) -> tuple[list[Step[T]], Termination | None]:
    """Return the steps, and why they missed the tolerance if they did.

    `step` gets a resolution and the steps so far. The step before remains the result if it returns
    a reason to end, or data whose error alone is larger. No accuracy is below `finest`.
    """

    def advance(rounds: Sequence[Round[Step[T]]]) -> Round[Step[T]] | Termination:
        steps = [each.result for each in rounds]
        if not steps:
            new = step(first, steps)
        elif isinstance(resolution := _next(steps, tolerance), Termination):
            return resolution
        else:
            try:
                new = step(resolution._replace(accuracy=max(resolution.accuracy, finest)), steps)
            except TooLargeError:
                return Termination.MEMORY
        if isinstance(new, Termination):
            return new
        if len(steps) > 1 and new.measured.data_floor > steps[-1].measured.total:
            return Termination.DATA  # more nodes show more of a jump
        return new.round

    rounds, termination = refine(advance, tolerance)
    return [each.result for each in rounds], termination


def _next(steps: Sequence[Step[T]], tolerance: float) -> Resolution | Termination:
    last = steps[-1]
    end = (last.end or _limit_reached(steps, tolerance)) if len(steps) > 1 else None
    found = end or _refined(steps, max(tolerance, last.rounding))
    if isinstance(found, Resolution):
        found = found.at_least(last.least)
        return found._replace(bases=with_matching_layers(found.bases))
    required = last.resolution.at_least(last.required)
    return required if required.improves_on(last.resolution) else found


def _floors(step: Step[T]) -> dict[Termination, float]:
    """Return the parts of the estimate that a limit holds up, unless they are mere rounding."""
    finest = [basis.is_finest for basis in step.resolution.bases]
    floors = {
        Termination.RESOLUTION: norm(step.estimate.by_axis[finest]),
        Termination.RANK: step.estimate.rank if step.estimate.rank_limit else 0.0,
        Termination.DATA: step.estimate.data_floor,
    }
    rounding = NEAR_ROUNDING * _gains(step)[0]
    return {limit: floor if floor > rounding else 0.0 for limit, floor in floors.items()}


def _gains(step: Step[T]) -> tuple[float, float]:
    """Return the estimate over the measurement: of the tails, and of the accuracy."""
    by_accuracy = step.estimate.by_accuracy / step.measured.by_accuracy
    by_tails = ratio(norm(step.estimate.tails), norm(step.measured.tails))
    return by_tails or by_accuracy, by_accuracy


def _limit_reached(steps: Sequence[Step[T]], tolerance: float) -> Termination | None:
    """Return the limit that holds up most of the error, or that the error's rate will meet."""
    last, floors = steps[-1], _floors(steps[-1])
    if last.estimate.total <= 2 * last.rounding:
        return Termination.ROUNDING
    most = max(basis.limit for basis in last.resolution.bases)
    # In one or two variables even the highest degree is cheap, so it is tried and not forecast.
    forecast = algebraic(steps, 2 * most) if len(last.resolution.bases) > 2 else None
    if forecast and forecast.out_of_reach(norm(last.estimate.by_axis), tolerance, most):
        return Termination.RESOLUTION
    limit = max(floors, key=floors.__getitem__)
    return limit if floors[limit] > max(GAIN * last.estimate.total, tolerance) else None


def algebraic(steps: Sequence[Step[T]], budget: int) -> convergence.Forecast | None:
    """Return the forecast of an error that has fallen as one power, over two doublings."""
    rounds = [step.round for step in steps]
    forecast = convergence.firm_forecast(rounds, budget, growth=0.95 * GROWTH)
    return forecast if forecast and forecast.rate >= _ALGEBRAIC else None


def _refined(steps: Sequence[Step[T]], tolerance: float) -> Resolution | Termination:
    """Lower each part of the error that exceeds its share, but none far below a floor."""
    last, floors = steps[-1], _floors(steps[-1])
    present, estimate, (of_tails, of_accuracy) = last.resolution, last.estimate, _gains(last)
    limit = max(floors, key=floors.__getitem__)
    aim = max(_AIM * tolerance, floors[limit] / 3)
    share = max(aim, _DEEPEST * norm(estimate.by_axis)) / math.sqrt(len(present.bases))
    exponents = _exponents(steps)
    share = max(share, tt.EXACT * of_tails)
    finer = present.finer(_growth(steps, share, exponents))
    left = estimate.by_axis * (present.sizes / finer.sizes) ** exponents
    finer = _with_pieces(steps, finer, share, max(aim / math.sqrt(len(left)), tt.EXACT * of_tails))
    left = np.where(
        [basis.is_whole or basis.evenly for basis in finer.bases],
        left,
        estimate.by_axis.clip(0, share),
    )
    # The data's error, or an earlier step's, may be magnified beyond the accuracy that was asked.
    excess = max(last.measured.by_accuracy / present.accuracy, 1.0)
    accuracy = max(aim / of_accuracy / excess, _DEEPEST * present.accuracy, tt.EXACT)
    expected = norm(left)
    if expected > tolerance:  # the round will not be the last, and need only show its tails
        accuracy = max(accuracy, expected / of_tails / 100)
    finer = finer._replace(accuracy=min(accuracy, present.accuracy))
    if finer.improves_on(present):
        return finer
    if floors[limit] > tolerance:
        return limit
    if norm(estimate.by_axis[[basis.is_finest for basis in finer.bases]]) > tolerance:
        return Termination.RESOLUTION  # the limit leaves no room for the cuts that are needed
    if present.accuracy <= 2 * tt.EXACT:
        finer = present.at_least(last.least)
        return finer if finer.improves_on(present) else Termination.ROUNDING
    # No part is above its share, yet the step has missed. A finer accuracy is the cheaper try.
    return present._replace(accuracy=GAIN**2 * present.accuracy)


def _may_be_noise(step: Step[T]) -> bool:
    """Say whether the tails are below the error of the ranks."""
    return norm(step.estimate.by_axis) < _gains(step)[0] * step.measured.rank


def _with_pieces(
    steps: Sequence[Step[T]], finer: Resolution, share: float, last_share: float
) -> Resolution:
    """Refine each axis that is in pieces, or is worth cutting, piece by piece instead."""
    last, bases, may_cut = steps[-1], list(finer.bases), not _may_be_noise(steps[-1])
    estimate, sources = last.estimate, last.measured.sources
    for k, basis in enumerate(last.resolution.bases):
        if basis.evenly or (basis.is_whole and not estimate.places[k] and not estimate.aliasing[k]):
            continue
        worst = max(sources, key=lambda own: own.aliasing.get(k, 0.0), default=None)
        parts = [(estimate.tails[k], estimate.places[k])]
        parts += [(estimate.aliasing[k], worst.places.get(k) if worst else None)]
        errors = largest_of(basis, parts)
        if not basis.is_whole or (may_cut and is_worth_cutting(basis, errors[0], last_share)):
            own = refined(basis, errors, share, may_cut)
            is_first_test = len(steps) == 1 and basis.role == Role.SPACE
            own = own.at_least(basis.finer(_LEAST_GROWTH)) if is_first_test else own
            bases[k] = bases[k] if own.is_whole else own
    return finer._replace(bases=bases)


def _growth(steps: Sequence[Step[T]], share: float, exponents: Floats) -> Floats:
    """Return the factor for each basis that should bring its part of the error down to `share`."""
    last, estimate = steps[-1], steps[-1].estimate
    growth = np.maximum(estimate.by_axis / share, 1.0) ** (1 / exponents)
    growth = np.where(growth > _LAST_GROWTH, GROWTH, np.maximum(growth, _LEAST_GROWTH))
    growth[estimate.aliasing > estimate.tails] = GROWTH
    if _may_be_noise(last):
        growth[:] = _LEAST_GROWTH
    growth[estimate.by_axis <= share] = 1.0
    if len(steps) == 1:  # the first change must test every tail in space
        in_space = [basis.role == Role.SPACE for basis in last.resolution.bases]
        growth[in_space] = growth[in_space].clip(_LEAST_GROWTH)
    return growth


def _exponents(steps: Sequence[Step[T]]) -> Floats:
    """Return the power by which each tail falls: in its spectrum, or since the step before."""
    before, last = steps[-2:][0], steps[-1]
    with np.errstate(all="ignore"):
        seen = np.log(before.measured.tails / last.measured.tails)
        seen /= np.log(last.resolution.sizes / before.resolution.sizes)
    return np.asarray(np.maximum(last.measured.exponents, np.where(np.isfinite(seen), seen, 0.0)))
