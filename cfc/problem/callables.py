"""Python functions as fields, differentiated by sixth-order differences where need be."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from cfc.arrays import Floats, Values, precision_of, rms
from cfc.errors import InputError, brief
from cfc.formulas.tree import Jet
from cfc.problem.domain import Domain
from cfc.problem.fields import Field, along, show_point
from cfc.sampling import FIXED, Use

_FIRST = (3 / 4, -3 / 20, 1 / 60)
_SECOND = (3 / 2, -3 / 20, 1 / 90)
"""The weights of the first and second central differences, at 1, 2 and 3 steps."""
_STEPS = [2.0**-k for k in range(7, 24, 2)]
_STEP_TOLERANCE, _GRADIENT_TOLERANCE = 1e-6, 1e-5
"""Relative differences: between two steps that resolve a function, and that a gradient may have."""


@dataclass(frozen=True)
class Function:
    """A vectorised function with its gradient: (k, dim) -> (k,) and (k, dim) -> (k, dim)."""

    value: Callable[[Floats], ArrayLike]
    gradient: Callable[[Floats], ArrayLike] | None = None

    def __post_init__(self) -> None:
        if not callable(self.value) or not (self.gradient is None or callable(self.gradient)):
            raise InputError("Function: value and gradient must be functions of a (k, dim) array.")


class PythonField(Field):
    """A user's function. `order` is the highest derivative that the equation takes of it."""

    domain: Domain

    def __init__(self, name: str, function: Function, domain: Domain, order: int) -> None:
        self.name, self.function, self.order = name, function, order
        self.domain, self.widths = domain, domain.widths
        # With as many points as axes, a function that reads x[0] for x[:, 0] would pass.
        self._probe = domain.probe(33 if domain.dim == 32 else 32)
        values = self._called(function.value, self._probe, ())
        self.complex, self.precision = np.iscomplexobj(values), precision_of(values)
        if order:
            self(self._probe)
            self.derivative_error = self._calibration[1]
            if function.gradient is not None:
                self._check_gradient()

    def _called(
        self, function: Callable[[Floats], ArrayLike], x: Floats, tail: tuple[int, ...]
    ) -> Values:
        what = f"{self.name}: the {'gradient' if tail else 'function'}"
        wanted = f"It must map points of shape {x.shape} to numbers of shape {(len(x), *tail)}"
        points = self.domain.inside(x) if self.domain.repeat else x.copy()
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
        return all(np.array_equal(function(x.copy()), result) for x in np.split(self._probe, [1]))

    def _typed(self, values: Values) -> Values:
        if values.dtype.kind == "c" and not self.complex:
            raise InputError(
                f"{self.name}: the function is real at some points and complex at others. "
                "Return one type always."
            )
        return values.astype(np.complex128 if self.complex else np.float64)

    def unchecked(self, x: Floats) -> Values:
        return self._typed(self._called(self.function.value, x, ()))

    def _gradient(self, x: Floats) -> Values:
        assert self.function.gradient is not None
        return self._typed(self._called(self.function.gradient, x, (len(self.widths),)))

    def unchecked_jet(self, x: Floats) -> Jet:
        return self._jet(x, self._calibration[0])

    def slope(self, x: Floats, axis: int, finer: int = 1) -> Values:
        """Return the derivative along one axis, by a step `finer` times smaller than usual."""
        if self.function.gradient is not None:
            return self._gradient(x)[:, axis]
        h = self._calibration[0] * self.widths[axis] / finer
        return _central_difference(self.unchecked, x, axis, h)

    def mixed(self, x: Floats, i: int, j: int) -> Values:
        h = self._calibration[0] * self.widths[i]
        return _central_difference(lambda y: along(self.jet(y), j), x, i, h)

    def _jet(self, x: Floats, step: float) -> Jet:
        if self.function.gradient is None:
            return self._differenced(x, step)
        gradient = self._gradient(x)
        axes = np.flatnonzero(gradient.any(axis=0))
        second = np.zeros((len(axes), len(x)), gradient.dtype)
        for row, axis in enumerate(axes.tolist() if self.order == 2 else []):
            h = step * self.widths[axis]
            second[row] = _central_difference(partial(self.slope, axis=axis), x, axis, h)
        return Jet(self.unchecked(x), axes, gradient.T[axes], second)

    def _differenced(self, x: Floats, step: float) -> Jet:
        value = self.unchecked(x)
        axes = self._active(x, value, range(len(self.widths)))
        first, second = np.zeros((2, len(axes), len(x)), value.dtype)
        for row, axis in enumerate(axes):
            h = step * self.widths[axis]
            for k in (1, 2, 3):
                ahead, behind = (self.unchecked(_moved(x, axis, s * k * h)) for s in (1, -1))
                first[row] += _FIRST[k - 1] / h * (ahead - behind)
                second[row] += _SECOND[k - 1] / h**2 * ((ahead - value) + (behind - value))
        return Jet(value, np.array(axes, int), first, second)

    def _active(self, x: Floats, value: Values, axes: range) -> list[int]:
        """Find, by halving, the axes along which a move changes the value at some point."""
        moved = x.copy()
        steps = FIXED.generator(Use.INSPECTION).uniform(1e-3, 1e-2, len(axes))
        moved[:, axes.start : axes.stop] += steps * self.widths[axes.start : axes.stop]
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


def _central_difference(f: Callable[[Floats], Values], x: Floats, axis: int, h: float) -> Values:
    rises = (f(_moved(x, axis, k * h)) - f(_moved(x, axis, -k * h)) for k in (1, 2, 3))
    return np.asarray(sum(w * rise for w, rise in zip(_FIRST, rises, strict=True)) / h)


def _moved(x: Floats, axis: int, distance: float) -> Floats:
    moved = x.copy()
    moved[:, axis] += distance
    return moved
