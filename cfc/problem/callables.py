"""Python functions as fields, differentiated by sixth-order differences where need be."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from cfc.arrays import Floats, Values, precision_of, rms
from cfc.errors import InputError, brief
from cfc.formulas.parse import TimeError
from cfc.formulas.tree import Jet
from cfc.problem import differences
from cfc.problem.domain import Domain
from cfc.problem.fields import Field, along, show_point
from cfc.problem.intent import warn_if_of_time
from cfc.problem.signatures import in_time, needed_parameters, takes_time
from cfc.sampling import FIXED, Use

_STEPS = [2.0**-k for k in range(7, 24, 2)]
LONGEST_REACH = 6 * _STEPS[0]
"""Of the differences, as a part of an axis."""
_STEP_TOLERANCE, _GRADIENT_TOLERANCE = 1e-6, 1e-5
"""Relative differences: between two steps that resolve a function, and that a gradient may have."""


@dataclass(frozen=True)
class Function:
    """A vectorised function with its gradient: (k, dim) -> (k,) and (k, dim) -> (k, dim)."""

    value: Callable[..., ArrayLike]
    gradient: Callable[..., ArrayLike] | None = None

    def __post_init__(self) -> None:
        if not callable(self.value) or not (self.gradient is None or callable(self.gradient)):
            raise InputError("Function: value and gradient must be functions of a (k, dim) array.")


class PythonField(Field):
    """A user's function. `order` is the highest derivative that the equation takes of it.

    On a box it is called at no point outside its domain, which may be a face. It is a function of
    space, or of (x, t). One of cfc's own may take `every_axis` as a column of its points.
    """

    domain: Domain

    def __init__(
        self,
        name: str,
        function: Function,
        domain: Domain,
        order: int,
        probes: int = 32,
        *,
        every_axis: bool = False,
    ) -> None:
        self.name, self.function, self.order = name, function, order
        self.domain, self.widths = domain, domain.widths
        # With as many points as axes, a function that reads x[0] for x[:, 0] would pass.
        self._probes = probes + (domain.space_dim == probes)
        warn_if_of_time(name, function.value)
        self._every_axis = every_axis
        self.is_timed = domain.in_time if every_axis else takes_time(function.value)
        self._value = self._of_points(function.value)
        self._given_gradient = function.gradient and self._of_points(function.gradient)
        values = self._called(self._value, self._probe, ())
        self.complex, self.precision = np.iscomplexobj(values), precision_of(values)
        if order:
            self(self._probe)
            self.derivative_error = self._calibration[1]
            if function.gradient is not None:
                self._check_gradient()

    @property
    def _probe(self) -> Floats:
        return self.domain.probe(self._probes)

    def _of_points(self, function: Callable[..., ArrayLike]) -> Callable[[Floats], ArrayLike]:
        """Return the function of points that have a column for every axis."""
        space = self.domain.space_dim
        if self._every_axis:
            return function
        if not takes_time(function):
            if len(names := needed_parameters(function) or []) > 1:
                raise InputError(
                    f"{self.name}: the function takes ({', '.join(names)}). Make it take x, an "
                    f"array of shape (k, {space}) whose rows are points, or (x, t) for the time "
                    "too."
                )
            return lambda x: function(x[:, :space])
        if not self.domain.in_time:
            raise TimeError(f"{self.name}: {TimeError()}")
        x = self._placed(self._probe)
        timed = in_time(function, x[:, :space], x[:, -1])
        return lambda x: timed(x[:, :space], x[:, -1])

    def _placed(self, x: Floats) -> Floats:
        """Return a copy of the points, moved to where the function is given."""
        if not self.domain.basis.periodic:
            return self.domain.confined(x)
        return self.domain.inside(x) if self.domain.repeat else x.copy()

    def _ends(self, axis: int) -> differences.Ends:
        domain = self.domain
        return None if domain.wraps[axis] else (domain.origin[axis], domain.ends[axis])

    def _called(
        self, function: Callable[[Floats], ArrayLike], x: Floats, tail: tuple[int, ...]
    ) -> Values:
        what = f"{self.name}: the {'gradient' if tail else 'function'}"
        points = self._placed(x)
        shape = len(x), self.domain.space_dim
        wanted = f"It must map points of shape {shape} to numbers of shape {(len(x), *tail)}"
        try:
            with np.errstate(all="ignore"):
                result = np.asarray(function(points))
        except (IndexError, TypeError, ValueError) as error:
            raise InputError(f"{what} raised {brief(error)}. {wanted}.") from error
        if result.shape == () and self._ignores_points(function, result):
            result = np.full((len(x), *tail), result)
        elif result.shape in ((len(x),), (len(x), 1)) and tail in ((), (1,)):
            result = result.reshape(len(x), *tail)
        if result.shape != (len(x), *tail) or result.dtype.kind not in "biufc":
            raise InputError(
                f"{what} returned shape {result.shape} of type {result.dtype}. {wanted}; x[:, 0] "
                "is the first variable."
            )
        return result

    def _ignores_points(self, function: Callable[[Floats], ArrayLike], result: Values) -> bool:
        """Tell a constant from a function of one point, or one that sums over all of them."""
        points = self._probe if self.domain.basis.periodic else self._placed(self._probe)
        return all(np.array_equal(function(x.copy()), result) for x in np.split(points, [1]))

    def _typed(self, values: Values) -> Values:
        if values.dtype.kind == "c" and not self.complex:
            raise InputError(
                f"{self.name}: the function is real at some points and complex at others. "
                "Return one type always."
            )
        return values.astype(np.complex128 if self.complex else np.float64)

    def unchecked(self, x: Floats) -> Values:
        return self._typed(self._called(self._value, x, ()))

    def _gradient(self, x: Floats) -> Values:
        assert self._given_gradient is not None
        gradient = self._called(self._given_gradient, x, (self.domain.space_dim,))
        gradient = self._typed(np.pad(gradient, ((0, 0), (0, len(self.domain.variables)))))
        if self.is_timed:
            time = self.domain.dim - 1
            h = _STEPS[2] * self.widths[time]
            gradient[:, time] = differences.slope(self.unchecked, x, time, h, self._ends(time))
        return gradient

    def unchecked_jet(self, x: Floats) -> Jet:
        return self._jet(x, self._calibration[0])

    def slope(self, x: Floats, axis: int, finer: int = 1) -> Values:
        """Return the derivative along one axis, by a step `finer` times smaller than usual."""
        if self.function.gradient is not None:
            return self._gradient(x)[:, axis]
        h = self._calibration[0] * self.widths[axis] / finer
        return differences.slope(self.unchecked, x, axis, h, self._ends(axis))

    def mixed(self, x: Floats, i: int, j: int) -> Values:
        h = self._calibration[0] * self.widths[i]
        return differences.slope(lambda y: along(self.jet(y), j), x, i, h, self._ends(i))

    def _jet(self, x: Floats, step: float) -> Jet:
        if self.function.gradient is None:
            return self._differenced(x, step)
        gradient = self._gradient(x)
        axes = np.flatnonzero(gradient.any(axis=0))
        second = np.zeros((len(axes), len(x)), gradient.dtype)
        for row, axis in enumerate(axes.tolist() if self.order == 2 else []):
            h, slope = step * self.widths[axis], partial(self.slope, axis=axis)
            second[row] = differences.slope(slope, x, axis, h, self._ends(axis))
        return Jet(self.unchecked(x), axes, gradient.T[axes], second)

    def _differenced(self, x: Floats, step: float) -> Jet:
        value = self.unchecked(x)
        axes = self._active(x, value, range(self.domain.space_dim))
        axes += [self.domain.dim - 1] * self.is_timed
        first, second = np.zeros((2, len(axes), len(x)), value.dtype)
        for row, axis in enumerate(axes):
            h = step * self.widths[axis]
            first[row], second[row] = differences.slope_and_curvature(
                self.unchecked, x, value, axis, h, self._ends(axis)
            )
        return Jet(value, np.array(axes, int), first, second)

    def _active(self, x: Floats, value: Values, axes: range) -> list[int]:
        """Find, by halving, the axes along which a move changes the value at some point."""
        moved = x.copy()
        steps = FIXED.generator(Use.INSPECTION).uniform(1e-3, 1e-2, len(axes))
        own = slice(axes.start, axes.stop)
        steps = steps * self.widths[own]
        passes_end = ~self.domain.wraps[own] & (x[:, own] + steps > self.domain.ends[own])
        moved[:, own] += np.where(passes_end, -steps, steps)
        if np.array_equal(self.unchecked(moved), value):
            return []
        if len(axes) <= 4:
            return list(axes)
        middle = len(axes) // 2
        return self._active(x, value, axes[:middle]) + self._active(x, value, axes[middle:])

    @cached_property
    def _calibration(self) -> tuple[float, float]:
        """The step that best agrees with a step four times its size, and its relative error."""
        if self.function.gradient is not None and self.order < 2:
            return _STEPS[1], 0.0
        coarse, best = None, (np.inf, _STEPS[1])
        for step in _STEPS:
            jet = self._jet(self._probe, step)
            fine = jet.second if self.order == 2 else jet.first
            if coarse is not None:
                change = rms(fine - coarse) / (rms(fine) or 1.0)
                if change > best[0] and best[0] < _STEP_TOLERANCE:
                    break
                best = min(best, (change, step))
            coarse = fine
        return best[1], best[0]

    def _check_gradient(self) -> None:
        x = self._probe
        given = self._gradient(x)
        mismatches = []
        for step in _STEPS[1::2]:
            jet = self._differenced(x, step)
            found = np.column_stack([along(jet, axis) for axis in range(x.shape[1])])
            rounding = 10 * self.precision * rms(jet.value) / (step * self.widths)
            wrong = np.abs(found - given) - (_GRADIENT_TOLERANCE * rms(found) + rounding)
            if (wrong <= 0).all():
                return
            mismatches.append((wrong, found))
        wrong, found = mismatches[1]
        row, axis = np.unravel_index(np.argmax(wrong), wrong.shape)
        raise InputError(
            f"{self.name}: the gradient gives {given[row, axis]:.6g} along x{axis + 1} at "
            f"{show_point(x[row])}, and differences give {found[row, axis]:.6g}. Correct the "
            "gradient, or leave it out."
        )
