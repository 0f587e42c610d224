"""What `propagate` returns: one train in space and the parameters, and its statistics."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cfc import tt
from cfc.accuracy.outcome import Status
from cfc.arrays import Floats, entries_in, ratio
from cfc.errors import ConvergenceWarning, InputError, brief, suggestion, warn
from cfc.expansions.moments import LEAST_DEVIATION, Moments
from cfc.expansions.train import Train
from cfc.problem.dependent import OfSolution
from cfc.quantities.figures import Statistic, statistic_of
from cfc.solution.pointwise import PointErrors, surprising, warn_if_doubtful, warn_of_number
from cfc.solution.result import Contents, Solution, domain_of, solution_contents

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Response:
    """How a solution depends on uncertain parameters.

    Attributes
    ----------
    names
        The parameters in the order given, with a vector's entries one by one, as "xi[1]".
    """

    names: tuple[str, ...]
    _whole: Solution
    """In space and the parameters."""

    @property
    def status(self) -> Status:
        """How the computation ended."""
        return self._whole.status

    @property
    def message(self) -> str:
        """Why it fell short, if it did."""
        return self._whole.message

    @property
    def error_estimate(self) -> float:
        """The likely L2 error of the mean and of the deviation, each relative to itself.

        A mean that vanishes to within the tolerance is judged relative to the solution, and a
        deviation below a millionth of the solution relative to that millionth.
        """
        return self._whole.error_estimate

    @cached_property
    def _moments(self) -> Moments:
        u = self._whole._expansion
        assert isinstance(u, Train)
        return Moments(u, self._whole.dim - len(self.names))

    def _in_space(self, u: Train, estimate: float) -> Solution:
        whole, own = self._whole, slice(self._moments.dim)
        details = {name: own for name, own in whole.details.items() if name != "pieces"}
        details |= {**u.figures, "parameters": len(self.names)}
        cell = replace(whole, period=whole.period[own], origin=whole.origin[own], _expansion=u)
        cell = replace(cell, error=None, removed_mean=None, _fluxes=None)
        return replace(cell, error_estimate=estimate, details=details)

    @cached_property
    def mean(self) -> Solution:
        """The mean over the parameters."""
        fluxes = self._whole._fluxes
        own = None if fluxes is None else fluxes.leading(self._moments.dim)
        return replace(self._in_space(self._moments.mean, self.error_estimate), _fluxes=own)

    @cached_property
    def _errors(self) -> PointErrors:
        """Those of the solution less its mean, relative to that."""
        u, w, details = self._moments.u, self._moments.fluctuation, self._whole.details
        growth = ratio(u.norm, w.norm)
        estimate = self.error_estimate * max(LEAST_DEVIATION * growth, 1.0)
        return PointErrors(w, estimate, details["rank_error"] * growth)

    def _with_errors(
        self, statistic: Callable[[Moments], Floats], least: float
    ) -> tuple[Floats, Floats, Floats]:
        """Return a statistic, its relative errors, and the sizes to which those are relative."""
        values, dim = statistic(self._moments), self._moments.dim
        scales = np.maximum(values, least)
        if not self._moments.varies:
            return values, np.zeros_like(values), scales
        rows = self._errors.of_figures(lambda w: statistic(Moments(w, dim)), values, scales)
        return values, np.hypot(*rows), scales

    def _std(self, points: ArrayLike) -> tuple[Floats, Floats, Floats]:
        unit = domain_of(self.mean).checked_unit("points", points)
        return self._with_errors(lambda own: own.std(unit), self._moments.fluctuation.norm)

    def _sobol(self, points: ArrayLike | None) -> tuple[Floats, Floats, Floats]:
        if points is None:
            return self._with_errors(Moments.overall_sobol, 1.0)
        unit = domain_of(self.mean).checked_unit("points", points)
        return self._with_errors(lambda own: own.sobol(unit), 1.0)

    def std(self, points: ArrayLike) -> Floats:
        """Return the standard deviation at points of shape (k, dim), with the shape (k,).

        Like `sobol`, it warns where it is far less certain than the tolerance suggests.
        """
        values, errors, scales = self._std(points)
        errors = errors * scales / np.maximum(scales, LEAST_DEVIATION * self._moments.u.norm or 1.0)
        remedy = "See std_error, or lower the tolerance."
        warn_if_doubtful("deviation", errors, self._whole._level, remedy)
        return values

    def std_error(self, points: ArrayLike) -> Floats:
        """Return the likely absolute errors of `std`."""
        _, errors, scales = self._std(points)
        return errors * scales

    def sobol(self, points: ArrayLike | None = None) -> Floats:
        """Return the total Sobol indices at points of shape (k, dim), with one column a parameter.

        Each is the share of the variance that involves that parameter, and is 0 where there is no
        variance. Without points, it is one row of shares of the variance integrated over space.
        """
        values, errors, _ = self._sobol(points)
        remedy = "The variance is too small to be shared out that well. See sobol_error."
        if points is None:
            warn_of_number("A Sobol index", errors.max(), 1.0, self._whole._level, remedy)
        else:
            warn_if_doubtful("Sobol index", errors.max(axis=1), self._whole._level, remedy)
        return values

    def sobol_error(self, points: ArrayLike | None = None) -> Floats:
        """Return the likely absolute errors of `sobol`, with its shape."""
        return np.minimum(self._sobol(points)[1], 1.0)

    @cached_property
    def norm(self) -> Statistic:
        """The L2 norm over space, as a `Statistic`."""
        return statistic_of(self._whole, self.names, "real(u*conj(u))", {}, root=True)[0]

    def integral(self, *, of: OfSolution = "u") -> Statistic:
        """Return the `Statistic` of an integral over space.

        `of` is a formula in x, u, u_x[j] and the uncertain parameters, or a function of (x, u). It
        warns if the mean is far less certain than the tolerance suggests.
        """
        figure, scale = statistic_of(self._whole, self.names, of, {})
        remedy = "Lower the tolerance, or smooth the formula."
        what = f"The mean of the integral, {figure.mean:.3g},"
        warn_of_number(what, figure.mean_error, scale, self._whole._level, remedy)
        return figure

    def given(self, values: Mapping[str, ArrayLike]) -> Solution:
        """Return the solution for values such as {"k": 0.2, "xi": [0.1, -0.4]}.

        It has its own `error_estimate`, since values that are unlikely count little in the others.
        """
        u, dim = self._moments.u, self._moments.dim
        tables = [
            u.basis[j].table(np.array([t]), u.cores[j].shape[1])[0]
            for j, t in enumerate(self._unit(values), dim)
        ]
        own, details = self._moments.at(tables), self._whole.details
        estimate = self.error_estimate
        for copy, distance, error in PointErrors(u, estimate, details["rank_error"]).copies:
            cruder = Moments(replace(u, cores=copy), dim).at(tables)
            change = ratio(tt.distance(own.cores, cruder.cores), own.norm)
            estimate = max(estimate, change * min(ratio(error, distance), 1.0))
        if estimate > surprising(self._whole._level):
            warn(
                f"For these values the solution may be off by {estimate:.0e}: they are unlikely, "
                "or make it small. Solve with them under parameters.",
                ConvergenceWarning,
            )
        return self._in_space(own, estimate)

    def _unit(self, values: Mapping[str, ArrayLike]) -> Floats:
        """Return a value for each parameter, in the unit cell."""
        given, whole, dim = _one_by_one(values, self.names), self._whole, self._moments.dim
        unit = (given - whole.origin[dim:]) / whole.period[dim:]
        for j, t in enumerate(unit.tolist()):
            first, last = self._moments.u.basis[dim + j].support
            if not first - 1e-12 <= t <= last + 1e-12:
                low, high = whole.origin[dim + j] + whole.period[dim + j] * np.array([first, last])
                raise InputError(
                    f"values: {self.names[j]} = {given[j]:g} is outside its range. Give a value "
                    f"from {low:g} to {high:g}."
                )
        return np.asarray(unit)

    def plot(self) -> "Figure":
        """Return the Matplotlib figure that `cfc solve --plot` draws."""
        from cfc.plots.results import draw_result

        return draw_result(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file that `cfc.load` reads."""
        from cfc.storage import container

        container.write(path, "response", *response_contents(self))

    def __repr__(self) -> str:
        return (
            f"Response(dim={self._moments.dim}, parameters={len(self.names)}, "
            f"status='{self.status}', error_estimate={self.error_estimate:.1e})"
        )


def _one_by_one(values: Mapping[str, ArrayLike], names: tuple[str, ...]) -> Floats:
    """Return the values in the order of the names."""
    if not isinstance(values, Mapping):
        raise InputError(f"values: got {brief(values)}. Give a map from names to numbers.")
    found: dict[str, float] = {}
    for name, value in values.items():
        own = [each for each in names if name in (each, each.partition("[")[0])]
        if not own:
            raise InputError(
                f"values: {brief(name)} is not uncertain. {suggestion(str(name), names)}"
            )
        numbers = np.ravel(np.array(value if entries_in(value) == len(own) else [], object))
        real = all(isinstance(x, int | float | np.integer | np.floating) for x in numbers)
        if len(numbers) != len(own) or not real or not np.isfinite(numbers.astype(float)).all():
            wanted = f"{len(own)} finite numbers" if len(own) > 1 else "a finite number"
            raise InputError(f"values: {name} is {brief(value)}. Give {wanted}.")
        found.update(zip(own, numbers, strict=True))
    if missing := [name for name in names if name not in found]:
        raise InputError(f"values: {missing[0]} has none. Give one for every uncertain parameter.")
    return np.array([found[name] for name in names], float)


def moments_of(response: Response) -> Moments:
    """Return the statistics in the unit cell, which give no warnings."""
    return response._moments


def response_contents(result: Response) -> Contents:
    """Return what is stored of a response."""
    record, arrays = solution_contents(result._whole)
    return record | {"names": list(result.names)}, arrays
