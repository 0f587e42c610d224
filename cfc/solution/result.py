"""What a solve returns."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cfc.accuracy.assessment import Assessment, relative_bound
from cfc.accuracy.outcome import Outcome, Status, judged
from cfc.arrays import Complexes, Floats, Integers, Values, as_points, ratio
from cfc.errors import InputError
from cfc.expansions.base import Expansion
from cfc.expansions.compression import as_train
from cfc.expansions.series import Series
from cfc.expansions.train import Train
from cfc.problem.arguments import Scalar
from cfc.problem.boundary import Face, named_faces
from cfc.problem.dependent import OfSolution
from cfc.problem.domain import Domain, unbounded_along
from cfc.problem.equation import Equation
from cfc.problem.variables import TIME
from cfc.solution.pointwise import PointErrors, warn_if_doubtful, warn_of_number
from cfc.solution.slices import distinct_axes, grid_axes, held_point

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cfc.solution.integrals import Average
    from cfc.storage.container import Stored

_SHARES_ACCURACY = 1e-8
_PLAIN_FIELDS = slice(4, -2)
"""These fields of a solution are stored as JSON, and the others as arrays."""
_NOT_BY_SOLVE = {"eigenvalue", "parameters", "density"}
"""Details of functions whose computation takes no points as `at`."""


class Fluxes(NamedTuple):
    """The mean of (a grad u) . n over each face, as [axis, side]. Older files have no more."""

    means: Values
    errors: Floats | None = None
    scales: Floats | None = None
    """The usual size of a flux there, beside which its error is judged."""

    def leading(self, count: int) -> "Fluxes":
        """Return those of the first axes."""
        means, *others = self
        return Fluxes(means[:count], *(own if own is None else own[:count] for own in others))


_FLUX_ARRAYS = "fluxes", "flux_errors", "flux_scales"


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """u(x) = sum of coefficients * exp(2 pi i indices . x / period).

    Along an axis with ends, an index k stands for sqrt(2 k + 1) times the Legendre polynomial of
    that interval. Where collocation has built conditions with zero data into an axis, it stands for
    the k-th of the orthonormal polynomials that meet them.

    Of a tensor train, `indices` and `coefficients` are the largest terms, up to a million, and
    finding them takes seconds. An axis in pieces is projected on the same functions of the whole
    axis, up to degree 2,048, which converges slowly at a kink. The methods use the whole train.

    Attributes
    ----------
    period, origin
        The lengths of the axes, and where they start. Along a periodic axis the origin places grids
        and plots, and the formula above holds whatever it is. Along an infinite axis they give the
        window that holds the solution, beyond which it is 0.
    removed_mean
        With `remove_mean`, the constant that was taken from the forcing.
    status, message
        How the solve ended and, if it fell short, why.
    solver, samples
        The solver's name, and the number of points that it fitted. For "galerkin", the most at
        which it sampled a Python function.
    residual
        ||f - L u|| / ||f|| on points that the fit has not seen.
    error_bound, bound_note
        An estimated upper bound on the relative L2 error. Where it is None or infinite, the note
        says why.
    error_estimate
        The likely relative L2 error. It is infinite where nothing can be said.
    error
        The relative L2 error, if the problem has an exact solution.
    details
        The solver's own figures, such as the duality gap.
    """

    _expansion: Expansion
    period: Floats
    origin: Floats
    removed_mean: complex | None
    status: Status
    message: str
    solver: str
    samples: int
    residual: float
    error_bound: float | None
    bound_note: str
    error_estimate: float
    error: float | None
    details: Mapping[str, float]
    _fluxes: Fluxes | None = None
    _unbounded: frozenset[tuple[int, int]] = frozenset()

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.period)

    @cached_property
    def _whole(self) -> Series:
        return self._expansion.expanded()

    @property
    def terms(self) -> int:
        """The number of Fourier terms. Of a train on a box, the number of entries in its cores."""
        return self._expansion.terms

    @property
    def indices(self) -> Integers:
        """The frequencies, of shape (terms, dim).

        Unlike the other members it is dense: a million terms in d = 1,000 take 8 GB.
        """
        return np.asarray(self._whole.indices)

    @property
    def coefficients(self) -> Complexes:
        """The Fourier coefficients, of shape (terms,)."""
        return self._whole.coefficients.copy()

    def _unit(self, x: ArrayLike, name: str = "x") -> Floats:
        return domain_of(self).checked_unit(name, x)

    def __call__(self, x: ArrayLike) -> Values:
        """Evaluate at points of shape (k, dim). The k values are real for a real problem.

        It warns if a train's value is far less certain than the tolerance suggests.
        """
        values = self._expansion(points := self._unit(x))
        if self._point_errors is not None:
            errors = np.hypot(*self._point_errors.relative(points, values))
            by_solve = _NOT_BY_SOLVE.isdisjoint(self.details)
            call = "evolve" if "time" in self.details else "solve"
            remedy = f"give the points to {call} as `at`" if by_solve else "lower the tolerance"
            warn_if_doubtful("value", errors, self._level, f"See error_at, or {remedy}.")
        return self._in_window(x, values)

    def _in_window(self, x: ArrayLike, values: Values) -> Values:
        """Set values to 0 at the points beyond the window. Points run along their last axis."""
        if not self._unbounded:
            return values
        return np.where(domain_of(self).is_beyond(as_points("x", x, self.dim)), 0.0, values)

    def error_at(self, x: ArrayLike) -> Floats:
        """Return the likely absolute error of the values at points of shape (k, dim).

        Only the solver "train" tells one point from another. The others give the typical error.
        """
        points, model = self._unit(x), self._point_errors
        if model is None:
            return np.full(len(points), self.error_estimate * (self._expansion.norm or 1.0))
        values = model.u(points)
        return np.asarray(np.hypot(*model.relative(points, values)) * model.scales(values))

    @property
    def _level(self) -> float:
        """The relative error that a user expects of any number."""
        return max(self.error_estimate, self.details.get("tolerance", 0.0))

    @cached_property
    def _point_errors(self) -> PointErrors | None:
        if not isinstance(self._expansion, Train):
            return None
        by_ranks = self.details.get("rank_error", self.error_estimate)
        return PointErrors(self._expansion, self.error_estimate, by_ranks)

    def flux(self, face: str) -> complex:
        """Return the integral of (a grad u) . n over a face such as "x1+", with n outward.

        "x1" gives the sum over both ends. Where values disagree at an edge, the true flux through
        both its faces is infinite, and this one grows with the degree. It warns if the flux is far
        less certain than the tolerance suggests.
        """
        faces, area = self._faces(face)
        assert self._fluxes is not None
        flux = unwarned_flux(self, face)
        if (scales := self._fluxes.scales) is not None:
            remedy = "Lower the tolerance, unless values disagree at an edge, where it is infinite."
            what, scale = (
                f"The flux through {face}, {flux:.3g},",
                area * sum(scales[own] for own in faces),
            )
            warn_of_number(what, self.flux_error(face), scale, self._level, remedy)
        return flux

    def flux_error(self, face: str) -> float:
        """Return the likely absolute error of `flux`. It is NaN if an older file lacks it."""
        faces, area = self._faces(face)
        assert self._fluxes is not None
        errors = self._fluxes.errors
        return np.nan if errors is None else float(area * sum(errors[own] for own in faces))

    def _faces(self, face: str) -> tuple[list[Face], float]:
        """Return the faces of a name that have fluxes, and the area of each."""
        from cfc.solution import integrals

        faces = named_faces("face", face, self.dim)
        axis = faces[0].axis
        if self._expansion.basis[axis].plain.periodic:
            raise InputError(f"face: x{axis + 1} is periodic, and has no ends. Name another.")
        if self._fluxes is None and self.details.get("time") == 0:
            raise InputError(
                "face: the start need not meet the conditions, and has no flux. Take a later time."
            )
        if self._fluxes is None:
            raise InputError(
                "face: only the final result of the solver train has fluxes. Solve with that, or "
                "integrate `gradient` over the face."
            )
        return list(faces), integrals.volume(np.delete(self.period, axis))

    def gradient(self, x: ArrayLike) -> Values:
        """Return the gradient at points of shape (k, dim), with that shape."""
        return self._in_window(x, (self._expansion.gradient(self._unit(x)) / self.period).T).T

    def on_grid(
        self,
        shape: int | Sequence[int],
        axes: int | Sequence[int] | None = None,
        at: ArrayLike | Mapping[int, float] | None = None,
    ) -> Values:
        """Evaluate on a regular grid. The values are exact however coarse the grid is.

        Parameters
        ----------
        shape
            The number of nodes along each axis. Node i of n lies at origin + period * i / n or,
            along an axis with ends, at origin + period * i / (n - 1).
        axes
            The variables that the grid runs along, counted from 0. By default the first ones.
        at
            Where the other variables are held: one number, a point of shape (dim,), or a map from
            some axes to numbers. Any others are at 0 or, if that is outside the box, in its middle.
        """
        return self._expansion.on_grid(*self._grid(shape, axes, at))

    def _grid(
        self,
        shape: int | Sequence[int],
        axes: int | Sequence[int] | None,
        at: ArrayLike | Mapping[int, float] | None,
    ) -> tuple[list[int], list[int], Floats]:
        sides, along = grid_axes(shape, axes, self.dim, self._expansion.real)
        middle = self.origin + self.period / 2
        periodic = self._expansion.basis.plain.wraps(np.arange(self.dim))
        has_zero = periodic | (np.abs(middle) <= self.period / 2)
        usual = np.where(has_zero, 0.0, middle)
        first = held_point({} if at is None else at, usual).copy()
        first[0, along] = self.origin[along]
        return sides, along, self._unit(first, "at")[0]

    def variance_shares(self) -> Floats:
        """Return each variable's share of the variance of u. The shares add up to 1.

        A term in several variables is split evenly among them, which gives the Shapley effects.
        """
        u = self._expansion
        if isinstance(u, Train) and u.plus(-u.mean).norm <= min(self.error_estimate, 1e-3) * u.norm:
            return np.zeros(self.dim)  # it is constant to within its error
        if isinstance(u, Series) and u.basis.has_envelope:
            u = as_train(u, _SHARES_ACCURACY)
        return u.variance_shares()

    @property
    def norm(self) -> float:
        """The L2 norm over the domain: the root of the integral of |u|^2."""
        from cfc.solution import integrals

        return self._expansion.norm * math.sqrt(integrals.volume(self.period))

    @property
    def norm_error(self) -> float:
        """The likely absolute error of `norm`."""
        return self.error_estimate * (self.norm or 1.0)

    def integral(self, weight: Scalar | None = None, *, of: OfSolution | None = None) -> complex:
        """Return the integral over the domain: of u, of u times a weight, or `of` a formula.

        It warns if the result is far less certain than the tolerance suggests.

        Parameters
        ----------
        weight
            A formula such as "cos(x1)", a function or a `Grid`. It need not be periodic, and may be
            a region such as "x1 + x2 < 1".
        of
            Instead: a formula in x, u and u_x[j], such as "abs(u)^2*x2", or a function of (x, u).
        """
        from cfc.solution import integrals

        size, mean = integrals.volume(self.period), self._mean(weight, of)
        integrals.warn_if_in_doubt(mean, size, self._level)
        return size * mean.value

    def integral_error(
        self, weight: Scalar | None = None, *, of: OfSolution | None = None
    ) -> float:
        """Return the likely absolute error of `integral`, from those of u and of the quadrature."""
        return integral_with_error(self, weight, of)[1]

    def _mean(
        self,
        weight: Scalar | None,
        of: OfSolution | None,
        parameters: Mapping[str, complex] | None = None,
    ) -> "Average":
        from cfc.solution import functionals, integrals

        u, domain = self._expansion, domain_of(self)
        errors = self._point_errors or float(self.error_estimate)
        numbers = {TIME: self.details["time"]} if "time" in self.details else {}
        function = integrals.integrand(weight, of, domain, {**numbers, **(parameters or {})})
        if function is None:
            return integrals.weighted_mean(u, weight, domain, self._level, errors)
        return functionals.mean_of(u, function, domain, self._level, errors)

    def marginal(self, axes: int | Sequence[int]) -> "Solution":
        """Integrate out all variables but these, which count from 0 and keep the order given."""
        from cfc.solution import integrals

        kept = distinct_axes(axes, self.dim)
        averaged = self._expansion.averaged(kept)
        # Averaging cannot enlarge the error, but it can shrink the function.
        growth = ratio(self._expansion.norm, averaged.norm)
        size = integrals.volume(np.delete(self.period, kept))
        bound = None if self.error_bound is None else _grown(self.error_bound, growth)
        return replace(
            self,
            _expansion=averaged.scaled(size),
            period=self.period[kept],
            origin=self.origin[kept],
            error_bound=bound,
            error_estimate=_grown(self.error_estimate, growth),
            error=None,
            _fluxes=None,
            _unbounded=unbounded_along(self._unbounded, kept),
        )

    def plot(self) -> "Figure":
        """Return the Matplotlib figure that `cfc solve --plot` draws.

        It needs no display. A notebook shows it, and its `savefig` writes a file.
        """
        from cfc.plots.results import draw_result

        return draw_result(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file that `cfc.load` reads. A failure leaves an existing file as it was.

        It follows a symbolic link, keeps permissions, and refuses a read-only file.
        """
        from cfc.storage import container

        container.write(path, "solution", *solution_contents(self))

    def __repr__(self) -> str:
        bound = "None" if self.error_bound is None else f"{self.error_bound:.1e}"
        size = f"samples={self.samples}, terms={self._expansion.size}, residual={self.residual:.1e}"
        if "rank" in self.details:
            rank, degree = (int(self.details[name]) for name in ("rank", "degree"))
            size = f"rank={rank}, degree={degree}, error_estimate={self.error_estimate:.1e}"
        return f"Solution(dim={self.dim}, status='{self.status}', {size}, error_bound={bound})"


@dataclass(frozen=True)
class Recovery:
    """A series as a solver found it. `message` gives the cause and the remedy if it fell short."""

    series: Series
    status: Status = Status.CONVERGED
    message: str = ""
    details: Mapping[str, float] = field(default_factory=dict)


class TrainRecovery(NamedTuple):
    """A train as a solver found it. Its status is decided afterwards."""

    series: Train
    details: Mapping[str, float]
    status: Status = Status.BUDGET_EXHAUSTED
    message: str = ""


def solution_of(
    equation: Equation,
    recovery: Recovery | TrainRecovery,
    solver: str,
    samples: int,
    assessment: Assessment,
    removed_mean: complex,
) -> Solution:
    """Put a solver's result together with its accuracy."""
    details = {name: float(value) for name, value in recovery.details.items()}
    if equation.interpolants:
        details["unresolved"] = max(grid.unresolved for grid in equation.interpolants)
    mean = float(removed_mean.real) if equation.real else complex(removed_mean)
    return Solution(
        recovery.series,
        equation.domain.widths,
        equation.domain.origin,
        mean if equation.remove_mean else None,
        recovery.status,
        recovery.message,
        solver,
        samples,
        *assessment,
        details,
        _unbounded=equation.domain.unbounded,
    )


def integral_with_error(
    u: Solution,
    weight: Scalar | None,
    of: OfSolution | None,
    parameters: Mapping[str, complex] | None = None,
) -> tuple[complex, float]:
    """Return an integral and its likely error. `of` may use some parameters."""
    from cfc.solution import integrals

    size, mean = integrals.volume(u.period), u._mean(weight, of, parameters)
    return size * mean.value, np.inf if mean.is_empty else size * mean.error


def measure(solution: Solution) -> float:
    """Return the figure that is held to a tolerance."""
    return solution.error_estimate if solution.error_bound is None else solution.error_bound


def size_of(solution: Solution) -> int:
    """Return the number of coefficients that a solution holds, which unlike `terms` is free."""
    return solution._expansion.size


def unwarned_values(solution: Solution, points: Floats) -> Values:
    """Return the values at points, for a caller that shows their errors beside them."""
    return solution._in_window(points, solution._expansion(solution._unit(points)))


def unwarned_flux(solution: Solution, face: str) -> complex:
    """Return a flux, for such a caller."""
    faces, area = solution._faces(face)
    assert solution._fluxes is not None
    flux: complex = area * sum(solution._fluxes.means[own].item() for own in faces)
    return flux


def relative_errors_at(solution: Solution, points: Floats) -> Floats:
    """Return a train's errors from its degrees and from its ranks, at points of the unit cell."""
    assert solution._point_errors is not None
    return solution._point_errors.relative(points, solution._expansion(points))


def with_status(solution: Solution, outcome: Outcome, tolerance: float) -> Solution:
    """Return a solution with the status and the message of an outcome."""
    status, message = judged(outcome, tolerance)
    return replace(solution, status=status, message=message)


def domain_of(solution: Solution) -> Domain:
    """Return the domain of a solution."""
    basis = solution._expansion.basis.plain
    return Domain(solution.period, solution.origin, basis=basis, unbounded=solution._unbounded)


def gradient_on_grid(u: Solution, size: int, axes: list[int], at: Floats) -> list[Values]:
    """Return du/dx1, du/dx2 and so on, where `on_grid` gives u."""
    slopes = u._expansion.gradient_on_grid(*u._grid(size, axes, at))
    return [slope / length for slope, length in zip(slopes, u.period, strict=True)]


def _grown(error: float, growth: float) -> float:
    """Return a relative error after the function has shrunk by a factor."""
    return relative_bound(error / (1 - error) * growth, 1.0) if 0 < error < 1 else error


Contents = tuple[dict[str, Any], list[tuple[str, Values]]]
"""What is stored of a result: plain values, and named arrays."""


def solution_contents(u: Solution, prefix: str = "") -> Contents:
    """Return what is stored of a solution. The names of its arrays have a prefix."""
    from cfc.storage.series import basis_record

    record = {each.name: getattr(u, each.name) for each in fields(u)[_PLAIN_FIELDS]}
    record |= {"dim": u.dim, "real": u._expansion.real, "details": dict(u.details)}
    record |= basis_record(u._expansion.basis)
    arrays = [*u._expansion.arrays(), ("period", u.period), ("origin", u.origin)]
    if u.removed_mean is not None:
        arrays.append(("removed_mean", np.array(u.removed_mean)))
    if u._unbounded:
        arrays.append(("unbounded", np.array(sorted(u._unbounded))))
    if u._fluxes is not None:
        named = zip(_FLUX_ARRAYS, u._fluxes, strict=True)
        arrays += [(name, array) for name, array in named if array is not None]
    return record, [(prefix + name, array) for name, array in arrays]


def sequence_contents(
    functions: Sequence[Solution], status: Status, message: str, **arrays: Values
) -> Contents:
    """Return what is stored of a result that has several functions, and arrays of its own."""
    contents = [solution_contents(u, f"function{k}/") for k, u in enumerate(functions)]
    record = {"status": status, "message": message, "functions": [own for own, _ in contents]}
    return record, [*arrays.items(), *(array for _, own in contents for array in own)]


def stored_solution(stored: "Stored", record: dict[str, Any], prefix: str = "") -> Solution:
    """Read what `solution_contents` gave."""
    from cfc.storage.series import stored_series, stored_train

    own = stored.part(prefix, record)
    # Format version 1 has no estimate, and no origin.
    bound, period = record["error_bound"], own["period"]
    known: dict[str, Any] = {"error_estimate": np.inf if bound is None else bound, **record}
    plain = {each.name: known[each.name] for each in fields(Solution)[_PLAIN_FIELDS]}
    plain["status"] = Status(plain["status"])
    origin = own["origin"] if "origin" in own else np.zeros_like(period)
    mean = own["removed_mean"].item() if "removed_mean" in own else None
    fluxes = [own[name] for name in _FLUX_ARRAYS if name in own]
    plain["_fluxes"] = Fluxes(*fluxes) if fluxes else None
    if "unbounded" in own:
        plain["_unbounded"] = frozenset(map(tuple, own["unbounded"].tolist()))
    expansion = stored_train(own) if "cores" in own else stored_series(own)
    return Solution(expansion, period, origin, mean, **plain)
