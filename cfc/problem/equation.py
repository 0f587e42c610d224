"""A periodic equation, checked when it is made."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from cfc.arrays import Floats, Values, blocks, rms
from cfc.errors import InputError, count, flag
from cfc.index_sets.sparse import MAX_DIM
from cfc.problem import checks
from cfc.problem.arguments import (
    ByAxis,
    FieldMaker,
    Period,
    Scalar,
    checked_parameters,
    checked_period,
)
from cfc.problem.data import DataForcing, Measurements
from cfc.problem.extremes import least_real_part
from cfc.problem.fields import Field, show_point
from cfc.problem.operator import Operator
from cfc.sampling import MAX_SAMPLES


class Problem:
    """The equation -div(a grad u) + b . grad u + c u = f, periodic in `dim` variables.

    Each function is a formula, a number, a name such as "a3", a vectorised function of a
    (k, dim) array, or a `Function` that brings its gradient. Values by axis are a map such as
    {"x1": ..., "default": ...}, or a list with one entry an axis.

    Parameters
    ----------
    dim
        The number of variables.
    diffusion
        a, with a positive real part; one function, or one an axis.
    forcing
        f, as a function or as `Measurements`. Give this or `exact`.
    exact
        u, from which f is derived. It serves otherwise only to measure the error.
    advection
        b, by axis. Axes left out have none.
    reaction
        c. Without it, u is the solution of mean zero.
    parameters
        Numbers that the formulas use by name.
    period
        The length of the cell; one number, or one an axis.
    repeat_cell
        Take the functions as given on one cell and repeated, instead of refusing those that are
        not periodic.
    """

    def __init__(
        self,
        dim: int,
        diffusion: ByAxis = 1.0,
        forcing: Scalar | Measurements | None = None,
        *,
        exact: Scalar | None = None,
        advection: ByAxis | None = None,
        reaction: Scalar | None = None,
        parameters: Mapping[str, complex] | None = None,
        period: Period = 1.0,
        repeat_cell: bool = False,
    ) -> None:
        self.dim = count("dim", dim, 1, MAX_DIM)
        if (forcing is None) == (exact is None):
            raise InputError(
                "forcing, exact: give exactly one. With an exact solution the forcing is derived."
            )
        numbers = checked_parameters(parameters)
        lengths = checked_period(period, self.dim, numbers)
        maker = FieldMaker(lengths, numbers, flag("repeat_cell", repeat_cell))
        operator = maker.operator(diffusion, advection, reaction)
        if isinstance(forcing, Measurements):
            source: Field | DataForcing = DataForcing(forcing, lengths)
        elif exact is None:
            source = maker.field("forcing", forcing, 0)
        else:
            source = maker.field("exact", exact, 2)
        self._equation = Equation(operator, source, exact is not None, maker.repeat_cell)
        self._equation.check()

    def __repr__(self) -> str:
        return f"Problem(dim={self.dim}, {'real' if self._equation.real else 'complex'})"


def equation_of(problem: Problem) -> "Equation":
    """Return what a problem holds. Problem shows users none of it, so that it can change."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem: got a {type(problem).__name__}. Give a cfc.Problem.")
    return problem._equation


class Equation:
    """The operator and the right-hand side of a problem."""

    def __init__(
        self, operator: Operator, source: Field | DataForcing, derived: bool, repeat_cell: bool
    ) -> None:
        self.operator = operator
        self.dim = operator.dim
        self.real = operator.real and not source.complex
        self.data = source if isinstance(source, DataForcing) else None
        self.source = source if isinstance(source, Field) else None
        self.exact = self.source if derived else None
        self.repeat_cell = repeat_cell
        self.fields = operator.fields + ([self.source] if self.source else [])

    def forcing(self, points: Floats) -> Values:
        """Return f at points of the unit cell."""
        assert self.source is not None, "measured values are read, not evaluated"
        result = np.empty(len(points), np.float64 if self.real else np.complex128)
        for rows in blocks(len(points), 2**20 // self.dim):
            x = points[rows] * self.operator.period
            if self.exact is None:
                result[rows] = self.source(x)
            else:
                result[rows] = self.operator.at(points[rows]).apply(self.exact.jet(x))
        if not np.isfinite(result).all():
            point = points[np.argmin(np.isfinite(result))] * self.operator.period
            raise InputError(
                f"exact: a second derivative is not finite at {show_point(point)}. Give a "
                "solution that is twice differentiable."
            )
        return result

    def checked_samples(self, samples: object) -> int:
        """Return a number of samples that can be had."""
        number = count("samples", samples, 1, MAX_SAMPLES)
        if self.data is not None and number > self.data.capacity:
            raise InputError(
                f"samples: got {number:,}, and the table has {self.data.capacity:,} rows besides "
                "those held out. Ask for at most that many."
            )
        return number

    @cached_property
    def least_diffusion(self) -> Floats:
        """For each axis, the least real part found of its coefficient, which must be positive."""
        values = []
        for field in self.operator.diffusion:
            least = least_real_part(field, self.operator)
            if least.value <= 1e-7 * rms(field(self.operator.probe(64))):
                raise InputError(
                    f"{field.name}: its real part is {least.value:.3g} at "
                    f"{show_point(least.point)}. It must be positive everywhere, and above 1e-7 "
                    "of its typical size, for the equation to be elliptic. Raise it."
                )
            values.append(least.value)
        return np.array(values)[self.operator.diffusion_of_axis]

    @property
    def metric(self) -> Floats:
        """The diffusion damps the wave nu at least at the rate sum_j metric[j] nu_j^2."""
        return np.asarray(self.least_diffusion * (2 * np.pi / self.operator.period) ** 2)

    @cached_property
    def roughness(self) -> str:
        """Where a jump makes the equation differ from its values at points, if one does."""
        for field in self.operator.diffusion:
            if (point := self._jump(field, slope=False)) is not None:
                return f"{field.name}: it jumps at {show_point(point)}"
        for slope, what in ((False, "it"), (True, "its gradient")):
            if self.exact and (point := self._jump(self.exact, slope=slope)) is not None:
                return f"exact: {what} jumps at {show_point(point)}"
        return ""

    def _jump(self, field: Field, *, slope: bool, axis: int | None = None) -> Floats | None:
        if field.constant or (field.smooth and not self.repeat_cell):
            return None
        return checks.find_jump(checks.slope_of(field) if slope else field, self.operator, axis)

    @cached_property
    def shock(self) -> str:
        """Where the advection jumps along its own direction, so that div b is infinite."""
        for axis, field in self.operator.advection.items():
            if (point := self._jump(field, slope=False, axis=axis)) is not None:
                return f"{field.name}: it jumps at {show_point(point)}"
        return ""

    @cached_property
    def incompressible(self) -> bool:
        """Whether div b = 0."""
        if self.shock:
            return False
        x = self.operator.probe(256)
        speed = sum(rms(b(x)) / self.operator.period[j] for j, b in self.operator.advection.items())
        return rms(self.operator.divergence(x)) <= 1e-9 * speed

    @property
    def conserves_mean(self) -> bool:
        """Whether every L u has mean zero, so that f must."""
        return self.operator.reaction is None and not self.roughness and self.incompressible

    def check(self) -> None:
        """Refuse mathematical mistakes, with the evidence."""
        for field in self.fields:
            field(self.operator.probe(256))
            if not self.repeat_cell:
                checks.require_periodic(field, self.operator)
        self.least_diffusion  # noqa: B018  (finding it is the check)
        if self.roughness and not self.repeat_cell:
            raise InputError(
                f"{self.roughness}. Collocation cannot see the flux through a jump, and would "
                "solve another equation. Smooth the jump, for example with tanh."
            )
        if self.exact is None and self.conserves_mean:
            self._check_mean()

    def _check_mean(self) -> None:
        if self.data is None:
            values = self.forcing(self.operator.probe(512) / self.operator.period)
            if checks.significant_mean(values, rms(values)):
                checks.require_zero_mean(self.forcing, self.dim, rms(values))
        elif not self.data.design.unevenness and checks.significant_mean(
            self.data.values, rms(self.data.values)
        ):
            raise checks.nonzero_mean(self.data.values)
