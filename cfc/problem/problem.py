"""A problem as its user states it, and the equation that it stands for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from cfc.arrays import Floats
from cfc.axes.interval import INTERVAL
from cfc.axes.product import ProductBasis
from cfc.errors import InputError, count, flag, is_finite
from cfc.formulas.parse import TimeError
from cfc.formulas.tree import Constant
from cfc.index_sets.sparse import MAX_DIM
from cfc.problem.arguments import (
    ByAxis,
    Conditions,
    FieldMaker,
    Intervals,
    Period,
    Scalar,
    Tensor,
    checked_cell,
    checked_parameters,
)
from cfc.problem.boundary import BoundaryCondition, Face, Written, written_conditions
from cfc.problem.callables import Function, PythonField
from cfc.problem.checks import MeanError
from cfc.problem.data import DataForcing, Measurements, grid_on_box
from cfc.problem.dependent import Dependent, DependentFormula, OfSolution, dependent_of
from cfc.problem.domain import Domain
from cfc.problem.equation import Equation
from cfc.problem.faces import conditions_of
from cfc.problem.fields import Field, Formula
from cfc.problem.gradients import Gradient
from cfc.problem.intent import warn_if_at_a_point
from cfc.problem.intervals import checked_ends, first_window, widths_between
from cfc.problem.signatures import in_time, takes_time
from cfc.problem.variables import (
    TIME,
    ExtraVariable,
    Uncertain,
    extended,
    time_until,
    uncertain_variables,
)


class Problem:
    """The equation -div(a grad u) + b . grad u + c u + N = f, on a box in `dim` variables.

    Without `boundary`, every variable is periodic.

    Each function is a formula, a number, a name such as "a3", a vectorised function of a
    (k, dim) array, a `Function` that brings its gradient, or a `Grid`. Values by axis are a map
    such as {"x1": ..., "default": ...}, or a list with one entry an axis. For `evolve`,
    formulas may use the time t, unless a parameter has that name. So may a `Grid`, and a
    function of (x, t), whose t is one time or an array with one for each point.

    Parameters
    ----------
    dim
        The number of variables.
    diffusion
        a, with a positive real part; one function, one an axis, or a symmetric tensor. That is a
        nested list, or a map with further keys such as "x1,x3".
    forcing
        f, as a function or as `Measurements`. `solve` needs this or `exact`. A term of a formula
        may have factors such as delta(x1 - 0.3), for a source on a plane or at a point.
    exact
        u, from which f is derived. It serves otherwise only to measure the error.
    advection
        b, by axis, or a `Gradient`. Axes left out have none.
    reaction
        c. Without it, and with no value or transfer on any face, u is the solution of mean zero.
    capacity
        m, in m u_t + L u = f and in L u = lambda m u. By default 1. It may jump, or vanish on a
        face, and "-I" gives Schrödinger's equation. A steady solution does not depend on it.
    nonlinear
        N: a formula in x, u and the derivatives u_x[j] or u_x1, u_x2, ..., or a vectorised function
        of (x, u) or (x, u, t).
    boundary
        One condition for every face, or a map with keys such as "x1-", "x1+", "x2" (both ends) and
        "default". {"value": g} is u = g, and {"flux": g, "transfer": h} is (a grad u) . n + h u = g
        with n outward. "dirichlet" and "neumann" are those with zero data, or with the data that
        `exact` implies. An axis with no condition is "periodic". With a further key such as
        "where": "y < 0.5", a condition holds on that part of its face, and "elsewhere" gives
        another for the rest, by default "neumann". Where the diffusion vanishes on a face,
        "neumann" asks for the solution that stays bounded.
    domain
        The interval (low, high) of every variable, or one an axis. By default (0, 1). It replaces
        `period` and `origin`. Up to 200 numbers between the ends, as in (0, 0.3, 1), are
        breakpoints, at which a function may jump. An end may be `math.inf`. It then needs no
        condition, and the solution must decay there.
    parameters
        Numbers that the formulas use by name. A list w gives w[1], w[2], ..., and a list of rows
        gives w[i, j].
    uncertain
        Independent random parameters that the formulas use, for `propagate` and `evolve`. {"k":
        {"uniform": (low, high)}} is k, and {"xi": {"normal": (mean, deviation), "count": 2}} is
        xi[1], xi[2]. {"beta": (p, q), "interval": (low, high)} is a beta law, by default on (0, 1).
    period
        The length of the cell; one number, or one an axis.
    origin
        Where the cell starts; one number, or one an axis. By default 0.
    repeat_cell
        Take the functions as given on the cell, from `origin` to `origin + period`, and repeated,
        instead of refusing those that are not periodic.
    remove_mean
        Solve for the forcing less its mean, which the solution reports as `removed_mean`.
    """

    def __init__(
        self,
        dim: int,
        diffusion: Tensor = 1.0,
        forcing: Scalar | Measurements | None = None,
        *,
        exact: Scalar | None = None,
        advection: ByAxis | Gradient | None = None,
        reaction: Scalar | None = None,
        boundary: Conditions | None = None,
        domain: Intervals | None = None,
        parameters: Mapping[str, ArrayLike] | None = None,
        period: Period = 1.0,
        origin: Period | None = None,
        repeat_cell: bool = False,
        remove_mean: bool = False,
        uncertain: Uncertain | None = None,
        capacity: Scalar | None = None,
        nonlinear: OfSolution | None = None,
    ) -> None:
        self.dim = count("dim", dim, 1, MAX_DIM)
        if forcing is not None and exact is not None:
            raise InputError(
                "forcing, exact: give exactly one. With an exact solution the forcing is derived."
            )
        if flag("remove_mean", remove_mean) and exact is not None:
            raise InputError(
                "remove_mean: a forcing derived from exact needs no change. Remove it."
            )
        numbers = checked_parameters(parameters)
        ends = None
        breakpoints: dict[int, Floats] = {}
        unbounded: frozenset[tuple[int, int]] = frozenset()
        if domain is not None:
            if origin is not None or not (is_finite(period) and period == 1):
                raise InputError("domain: it replaces period and origin. Remove those, or domain.")
            limits, breakpoints = checked_ends(domain, self.dim, numbers)
            unbounded = frozenset((j, side) for j, side in np.argwhere(np.isinf(limits.T)).tolist())
            low, ends = first_window(limits, breakpoints)
            period, origin = widths_between(low, ends).tolist(), low.tolist()
        box = checked_cell(period, origin, flag("repeat_cell", repeat_cell), self.dim, numbers)
        box = replace(box, breakpoints=breakpoints, unbounded=unbounded)
        written = written_conditions(boundary, self.dim, unbounded)
        if written or unbounded:
            basis = ProductBasis({axis: INTERVAL for axis, _ in sorted({*written, *unbounded})})
            box = replace(box, basis=basis, given_ends=ends)
        if isinstance(forcing, Measurements) and written:
            forcing = grid_on_box(forcing, self.dim) or forcing
        maker = FieldMaker(box, numbers, origin is not None)
        if nonlinear is not None and forcing is None and exact is None:
            forcing = 0.0
        self._statement = Statement(
            maker,
            diffusion,
            advection,
            reaction,
            capacity,
            nonlinear,
            forcing,
            exact,
            written,
            bool(remove_mean),
            uncertain_variables(uncertain, self.dim, numbers),
        )
        self._equation: Equation | str
        """In place of an equation that only `evolve` takes, why `solve` refuses it."""
        try:
            self._equation = self._statement.equation(self._statement.uncertain)
        except (TimeError, MeanError) as error:  # the checks wait until the span of time is known
            self._equation = str(error)

    def __repr__(self) -> str:
        if isinstance(self._equation, str):
            kind = "in time"
        elif self._statement.uncertain:
            kind = "uncertain"
        else:
            kind = "real" if self._equation.real else "complex"
        return f"Problem(dim={self.dim}, {kind}, on {self._statement.maker.domain})"


@dataclass(frozen=True)
class Statement:
    """A problem's functions as they were given. `maker` is for its space."""

    maker: FieldMaker
    diffusion: Tensor
    advection: ByAxis | Gradient | None
    reaction: Scalar | None
    capacity: Scalar | None
    nonlinear: OfSolution | None
    forcing: Scalar | Measurements | None
    exact: Scalar | None
    boundary: Mapping[Face, Written]
    remove_mean: bool
    uncertain: Sequence[ExtraVariable]

    def equation(self, variables: Sequence[ExtraVariable], *, is_fitted: bool = False) -> Equation:
        """Return the checked equation, in space and further variables.

        With infinite ends, `is_fitted` says that the window has been chosen for the solution.
        """
        maker = replace(self.maker, domain=extended(self.maker.domain, variables))
        operator = maker.operator(self.diffusion, self.advection, self.reaction)
        source, derived = self._source(maker), self.exact is not None
        known = source if derived and isinstance(source, Field) else None
        conditions = conditions_of(self.boundary, maker, operator, known)
        at_infinity = {Face(*end): BoundaryCondition(True) for end in maker.domain.unbounded}
        conditions = (
            dict(sorted({**conditions, **at_infinity}.items())) if at_infinity else conditions
        )
        numbers = maker.parameters
        m = None if self.capacity is None else maker.field("capacity", self.capacity, 0)
        m = None if isinstance(m, Formula) and m.tree == Constant(1.0) else m
        equation = Equation(
            operator, source, derived, self.remove_mean, numbers, conditions, m, self._term(maker)
        )
        if at_infinity:
            equation.within = partial(self._within, variables)
        if at_infinity and not is_fitted:
            equation.check_if_finite()
        else:
            equation.check()
        return equation

    def _term(self, maker: FieldMaker) -> Dependent | None:
        """Return the nonlinear term, unless it is 0."""
        if self.nonlinear is None:
            return None
        term = dependent_of("nonlinear", self.nonlinear, maker.domain, maker.parameters)
        if isinstance(term, DependentFormula) and term.tree(False) == Constant(0.0):
            return None
        if not term.unknowns and "u" in (*maker.parameters, *maker.domain.variables):
            raise InputError(
                "nonlinear: a parameter is named u, so the term does not depend on the solution. "
                "Rename the parameter."
            )
        return term

    def _within(
        self, variables: Sequence[ExtraVariable], ends: Floats, cuts: Mapping[int, Floats]
    ) -> Equation:
        """Return the equation in another window, which has the ends [axis, side] and more cuts."""
        domain = self.maker.domain
        low, high = ends[: domain.dim].T
        places = {
            j: np.union1d(domain.breakpoints.get(j, []), cuts.get(j, []))
            for j in {*domain.breakpoints, *cuts}
        }
        domain = replace(
            domain,
            origin=low,
            widths=widths_between(low, high),
            given_ends=high,
            breakpoints=places,
        )
        return self.on(domain).equation(variables, is_fitted=True)

    def until(self, end: float) -> Equation:
        """Return the equation in space and time, checked from t = 0 to an end."""
        return self.equation([*self.uncertain, time_until(end)])

    def on(self, domain: Domain) -> "Statement":
        """Return the same problem in another window."""
        return replace(self, maker=replace(self.maker, domain=domain))

    def start(self, given: Scalar, name: str = "initial") -> Field:
        """Return a function of space and any uncertain parameters, for which t is 0."""
        domain = extended(self.maker.domain, self.uncertain)
        numbers = {} if TIME in domain.variables else {TIME: 0.0}
        maker = replace(self.maker, domain=domain, parameters=numbers | {**self.maker.parameters})
        if callable(given) and takes_time(given):
            given = Function(partial(_at_start, given))
        return _source_field(maker, name, given)

    def _source(self, maker: FieldMaker) -> Field | DataForcing | None:
        if self.exact is not None:
            return maker.field("exact", self.exact, 2)
        if not isinstance(self.forcing, Measurements):
            return None if self.forcing is None else _source_field(maker, "forcing", self.forcing)
        data = DataForcing(self.forcing, self.maker.domain)
        if not maker.domain.variables:
            return data
        if data.interpolant is None:
            raise InputError(
                "forcing: scattered measurements are for steady equations without uncertain "
                "parameters. Interpolate them onto a grid, and give that."
            )
        return data.interpolant


def _at_start(function: Callable[..., ArrayLike], x: Floats) -> ArrayLike:
    zeros = np.zeros(len(x))
    return in_time(function, x, zeros)(x, zeros)


def _source_field(maker: FieldMaker, name: str, given: Scalar) -> Field:
    field = maker.field(name, given, 0)
    if isinstance(field, Formula | PythonField):
        warn_if_at_a_point(field, maker.domain)
    return field


def statement_of(problem: Problem) -> Statement:
    """Return how a problem was given. Problem shows users none of it, so that it can change."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem: got a {type(problem).__name__}. Give a cfc.Problem.")
    return problem._statement


def equation_of(
    problem: Problem, *, pixels: bool = False, uncertain: bool = False, nonlinear: bool = False
) -> Equation:
    """Return the equation of a steady problem.

    A large image is refused unless the caller can take `pixels`. So are `uncertain` parameters, and
    a `nonlinear` term.
    """
    if statement_of(problem).uncertain and not uncertain:
        raise InputError(
            "uncertain: this computation needs a number for each parameter. Use cfc.propagate, or "
            "'compute: propagation', or move them to parameters."
        )
    if isinstance(equation := problem._equation, str):
        raise InputError(equation)
    if not nonlinear:
        equation.require_linear("this computation")
    if not pixels:
        equation.check_functions()
    return equation
