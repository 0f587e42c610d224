"""An equation, checked when it is made."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from cfc.arrays import BLOCK_ENTRIES, Floats, Values, blocks, rms
from cfc.errors import InputError, InputWarning, warn
from cfc.formulas.tree import Constant, Node
from cfc.problem import capacity, checks, manufactured
from cfc.problem.boundary import Boundary, Face
from cfc.problem.data import DataForcing
from cfc.problem.dependent import Dependent
from cfc.problem.ellipticity import Ellipticity, degenerate_faces, ellipticity, still_axes
from cfc.problem.fields import Field, Formula, NotFiniteError, along, show_point
from cfc.problem.impulses import Impulse, WithImpulses
from cfc.problem.interpolant import Interpolant
from cfc.problem.operator import Operator
from cfc.problem.parts import Chosen, leaves
from cfc.problem.pixels import Pixels, obstacle_to_image
from cfc.problem.spline import Spline
from cfc.sampling import FIXED, Use

_INSPECTED = 512
_FAINT = 1e-18
"""A reaction of this size beside the diffusion acts on nothing but the mean."""
_NOISY_MEAN = 8
"""A table's mean of this many times its median Fourier coefficient could be noise."""
_SOLENOIDAL = 1e-9
"""A divergence below this part of the speed over the period counts as none."""


class Equation:
    """The operator, the right-hand side and the boundary conditions of a problem."""

    def __init__(
        self,
        operator: Operator,
        source: Field | DataForcing | None,
        derived: bool = False,
        remove_mean: bool = False,
        parameters: Mapping[str, complex] | None = None,
        boundary: Boundary | None = None,
        capacity: Field | None = None,
        nonlinear: Dependent | None = None,
    ) -> None:
        self.operator, self.parameters = operator, parameters or {}
        self.dim, self.boundary = operator.dim, boundary or {}
        on_faces = [f for _, *own in self.boundary.values() for f in own]
        self.nonlinear, self.capacity = nonlinear, capacity
        """m, of u_t and of an eigenvalue. None stands for 1."""
        in_time = [capacity] * operator.domain.in_time
        self.real = operator.real and not any(
            f and f.complex for f in (source, nonlinear, *on_faces, *in_time)
        )
        self.data = source if isinstance(source, DataForcing) else None
        self.source = source if isinstance(source, Field) else None
        self.exact = self.source if derived else None
        self.domain, self.remove_mean = operator.domain, remove_mean
        self.fields = [*operator.coefficients, *filter(None, [self.source, capacity])]
        self.precision = max(part.precision for part in (*operator.coefficients, source) if part)
        self.within: Callable[[Floats, Mapping[int, Floats]], Equation] | None = None
        """With infinite ends: what gives it between other ends, and with further cuts."""
        self._is_checked = False
        self.inspected = np.empty((0, self.dim)), np.empty(0)
        """Points of the unit cell at which the checks have seen the forcing, and its values."""

    @property
    def interpolants(self) -> list[Interpolant]:
        """The functions that are given on grids, in the domain or on its faces."""
        return [field for field in self._every_field if isinstance(field, Interpolant)]

    @property
    def pixels(self) -> list[Pixels]:
        """The functions that are constant on pixels."""
        return [field for field in self._every_field if isinstance(field, Pixels)]

    @property
    def _every_field(self) -> list[Field]:
        on_faces = (field for _, *own in self.boundary.values() for field in own if field)
        return [leaf for field in (*self.fields, *on_faces) for leaf in leaves(field)]

    @property
    def image(self) -> Pixels | None:
        """The diffusion, if it is constant on pixels and is all that the operator has."""
        a = self.operator.diagonal[0]
        is_whole = isinstance(a, Pixels) and a.name == "diffusion"
        return (
            a
            if isinstance(a, Pixels) and is_whole and not obstacle_to_image(self.operator)
            else None
        )

    @property
    def impulses(self) -> list[Impulse[Formula]]:
        """The terms of the forcing that have deltas."""
        return self.source.impulses if isinstance(self.source, WithImpulses) else []

    @cached_property
    def only_for_trains(self) -> str:
        """What only a train can take, beside a delta."""
        reasons = ["nonlinear: it depends on the solution"] * bool(self.nonlinear)
        reasons += ["domain: it has an infinite end"] * bool(self.domain.unbounded)
        reasons += ["domain: it has breakpoints"] * bool(self.domain.breakpoints)
        reasons += [f"diffusion: it is 0 along x{axis + 1}" for axis in self.still_axes]
        reasons += [f"{own.name}: it has pixels" for own in self.pixels]
        reasons += [
            f"boundary: {face} has a value on a part"
            for face, own in self.boundary.items()
            if own.part
        ]
        reasons += [
            f"{f.name}: it holds on a part of a face"
            for _, *own in self.boundary.values()
            for f in own
            if isinstance(f, Chosen)
        ]
        reasons += [
            f"diffusion: it vanishes on the face {own}"
            for own in (self.degenerate_faces if self.boundary else ())
        ]
        return reasons[0] if reasons else ""

    @property
    def needs_trains(self) -> bool:
        """Whether waves cannot take it, whatever its forcing is."""
        return bool(self.boundary or self.only_for_trains)

    def require_no_pieces(self, method: str, *, forcing: bool = False) -> None:
        """Refuse what a method that has smooth functions along whole axes would pass over."""
        if reason := self.only_for_trains or (
            "forcing: it has a delta" * bool(forcing and self.impulses)
        ):
            raise InputError(
                f"{reason}, which {method} cannot follow. Use the solver train with a tolerance, "
                "or remove that."
            )

    def require_linear(self, what: str) -> None:
        """Refuse a nonlinear term."""
        if self.nonlinear is not None:
            raise InputError(
                f"nonlinear: {what} is for linear equations. Remove the term, or use solve, evolve "
                "or propagate, which take it."
            )

    def require_no_grid_of_pixels(self, what: str) -> None:
        """Refuse pixels in an operator that is no image."""
        for field in self.operator.coefficients:
            if isinstance(field, Pixels):
                use = obstacle_to_image(self.operator) or "but as the whole diffusion"
                raise InputError(
                    f"{field.name}: {what} cannot take pixels {use}. Remove pixels, and give a "
                    "rough image a smoothing."
                )

    def require_periodic(self, what: str, remedy: str) -> None:
        """Refuse a box, for work that would pass over its boundary conditions."""
        if self.boundary:
            raise InputError(f"boundary: {what} is for periodic problems alone. {remedy}")

    @cached_property
    def floating(self) -> bool:
        """Whether a constant may be added to any solution."""
        held = any(c.essential or c.transfer or c.part for c in self.boundary.values())
        held = held or bool(self.nonlinear and self.nonlinear.has_value)
        return self.operator.reaction is None and not held

    @cached_property
    def forcing_formula(self) -> Node | None:
        """f as a formula, if it is one or can be derived as one."""
        if self.exact is not None:
            return manufactured.forcing_formula(
                self.operator, self.exact, self.capacity, self.nonlinear
            )
        return self.source.tree if isinstance(self.source, Formula) else None

    @cached_property
    def forcing_noise(self) -> float:
        """The relative noise in a derived forcing, whose terms may cancel, and at most 1."""
        assert self.exact is not None
        points = self.inspected[0][:64]
        at, jet = self.operator.at(points), self.exact.jet(self.domain.points(points))
        curvatures = np.abs(at.diffusion[self.operator.term_of_axis[jet.axes]] * jet.second)
        precision = max(max(field.precision, field.derivative_error) for field in self.fields)
        size, noise = rms(self.inspected[1]), precision * rms(curvatures.sum(axis=0))
        return min(noise / size, 1.0) if size else 0.0

    def homogeneous(self) -> "Equation":
        """Return the equation with a forcing of 0, and no data on the faces."""
        faces = {face: own._replace(data=None, value=None) for face, own in self.boundary.items()}
        equation = Equation(
            self.operator, Formula("forcing", Constant(0.0)), boundary=faces, capacity=self.capacity
        )
        equation.ellipticity = self.ellipticity
        return equation

    def interpolated(self) -> "Equation":
        """Return the equation for the interpolant of a table that is a complete grid."""
        assert self.data is not None
        assert self.data.interpolant is not None
        f = self.data.interpolant
        noisy = self.conserves_mean and abs(f.mean) > checks.NEGLIGIBLE_MEAN * rms(f.nodes.values)
        if noisy and not self.remove_mean:
            warn(
                f"forcing: its mean, {f.mean:.3g}, could be noise, and is removed. Set remove_mean "
                "to true if that is meant.",
                InputWarning,
            )
        remove_mean = self.remove_mean or noisy
        return Equation(self.operator, f, remove_mean=remove_mean, nonlinear=self.nonlinear)

    @cached_property
    def with_faint_reaction(self) -> Operator:
        """The operator under which a fit solves L u = f - const, with the mean of u for const."""
        operator, x = self.operator, self.domain.probe(64)
        typical = min(rms(a(x)) for a in operator.diagonal) / float(operator.widths.max()) ** 2
        return operator.with_reaction(Formula("reaction", Constant(_FAINT * typical)))

    @property
    def fitted_operator(self) -> Operator:
        """The operator of a fit, in which the mean to be removed may be an unknown."""
        unknown_mean = self.remove_mean and self.floating and not self.image
        return self.with_faint_reaction if unknown_mean else self.operator

    def forcing(self, points: Floats) -> Values:
        """Return f at points of the unit cell."""
        assert self.source is not None, "measured values are read, not evaluated"
        result = np.empty(len(points), np.float64 if self.real else np.complex128)
        for rows in blocks(len(points), BLOCK_ENTRIES // self.dim):
            x = self.domain.points(points[rows])
            if self.exact is None:
                result[rows] = self.source(x)
            else:
                operator, jet = self.operator.at(points[rows]), self.exact.jet(x)
                result[rows] = operator.apply(jet, partial(self.exact.mixed, x))
                if self.domain.in_time:
                    m = self.capacity(x) if self.capacity else 1.0
                    result[rows] += m * along(jet, self.dim - 1)
                if self.nonlinear:
                    result[rows] += self.nonlinear.of_field(self.exact, x)
        if not np.isfinite(result).all():
            point = self.domain.inside(self.domain.points(points[np.argmin(np.isfinite(result))]))
            what = "a second derivative" + ", or the nonlinear term," * bool(self.nonlinear)
            raise InputError(
                f"exact: {what} is not finite at {show_point(point)}. Give a "
                "solution that is twice differentiable."
            )
        return result

    def require_forcing(self) -> None:
        """Refuse to solve an equation that has only an operator."""
        if self.source is None and self.data is None:
            raise InputError("forcing, exact: a solve needs exactly one of them. Give one.")

    @cached_property
    def ellipticity(self) -> Ellipticity:
        """What a search shows of the diffusion."""
        return ellipticity(self.operator)

    @property
    def least_diffusion(self) -> Floats:
        """For each axis, a diffusion that the true one exceeds, unless it is `degenerate`."""
        return self.ellipticity.least

    @property
    def degenerate(self) -> bool:
        """Whether the diffusion falls to 0 somewhere on the boundary."""
        return self.ellipticity.degenerate

    @cached_property
    def still_axes(self) -> list[int]:
        """Those of space along which there is no diffusion."""
        return still_axes(self.operator)

    @cached_property
    def degenerate_faces(self) -> list[Face]:
        """Those across which there is no diffusion."""
        return degenerate_faces(self.operator) if self.degenerate else []

    @property
    def metric(self) -> Floats:
        """For each axis, the least rate at which the diffusion damps a variation along it."""
        return np.asarray(self.least_diffusion * self.domain.least_eigenvalues)

    @property
    def smooth(self) -> bool:
        """Whether jumps and kinks in the operator are ruled out without a search."""
        others = [
            field for field in self.operator.coefficients if not isinstance(field, Interpolant)
        ]
        return all(field.constant or (field.smooth and not self.domain.repeat) for field in others)

    @cached_property
    def roughness(self) -> str:
        """Where a jump makes the equation differ from its values at points, if one does."""
        for field, _, _ in self.operator.diffusion:
            if (point := self._jump(field, slope=False)) is not None:
                return f"{field.name}: it jumps at {show_point(point)}"
        for slope, what in ((False, "it"), (True, "its gradient")):
            if self.exact and (point := self._jump(self.exact, slope=slope)) is not None:
                return f"exact: {what} jumps at {show_point(point)}"
        return ""

    def _jump(self, field: Field, *, slope: bool, axis: int | None = None) -> Floats | None:
        if field.constant or isinstance(field, Interpolant):
            return None
        if field.smooth and not self.domain.repeat:
            return None
        function = checks.slope_of(field) if slope else field
        point = checks.find_jump(function, self.domain, axis)
        return None if point is None else self.domain.inside(point)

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
        x = self.domain.probe(256)
        speed = sum(rms(b(x)) / self.operator.widths[j] for j, b in self.operator.advection.items())
        # Values in single precision leave a divergence of their rounding, times the frequency.
        precision = max((b.precision for b in self.operator.advection.values()), default=0.0)
        return rms(self.operator.divergence(x)) <= max(_SOLENOIDAL, 100 * precision) * speed

    @property
    def conserves_mean(self) -> bool:
        """Whether every L u has mean zero, so that f must."""
        crossed = any(c.data for c in self.boundary.values())
        crossed |= bool(self.boundary and self.operator.advection)
        # The solvers of these see to the balance.
        crossed |= bool(self.domain.variables or self.impulses or self.pixels or self.nonlinear)
        return self.floating and not crossed and not self.roughness and self.incompressible

    def check(self) -> None:
        """Refuse mathematical mistakes, with the evidence."""
        if self.image is None:
            self.check_functions()

    def check_if_finite(self) -> None:
        """Check it in a window that ignores its units, where a function may overflow."""
        with suppress(NotFiniteError):
            self.check()
        self._is_checked = True

    def check_functions(self) -> None:
        """Make the checks that an image has been spared, or any that have not been made."""
        if self._is_checked:
            return
        for field in self.pixels:
            field.require_few(obstacle_to_image(self.operator) or "for this computation")
        self._check_functions()
        self._is_checked = True

    def _check_functions(self) -> None:
        x = self.domain.probe(256)
        for field in self.fields:
            field(x)
        if not self.domain.repeat:
            others = (field for field in self.fields if not isinstance(field, Interpolant))
            checks.require_periodic(others, self.domain)
            if self.nonlinear and (in_space := self.nonlinear.in_space(self.domain)):
                checks.require_periodic([in_space], self.domain)
        self.ellipticity = ellipticity(self.operator)
        if self.capacity is not None:
            capacity.require_suitable(self.capacity, self.operator)
        if self.exact is not None and self.roughness and not self.domain.repeat:
            raise InputError(
                f"{self.roughness}, so no forcing can be derived from exact there. Give the "
                "forcing in its place, or smooth the jump, for example with tanh."
            )
        if self.source is not None:
            points = FIXED.points(Use.INSPECTION, self.dim, range(_INSPECTED))
            self.inspected = points, self.forcing(points)
        given = self.data or (self.source and not self.exact)
        if given and self.conserves_mean and not self.remove_mean:
            self._check_mean()

    def _check_mean(self) -> None:
        grid = self.data.interpolant if self.data else self.source
        if isinstance(grid, Interpolant):
            allowed = checks.NEGLIGIBLE_MEAN * rms(grid.nodes.values)
            if self.data is not None:
                spectrum = np.fft.fftn(grid.nodes.values, norm="forward")
                allowed += _NOISY_MEAN * float(np.median(np.abs(spectrum.ravel()[1:])))
            doubt = 2 * abs(grid.mean - grid.rough_mean) if isinstance(grid, Spline) else 0.0
            if allowed < abs(grid.mean) <= doubt:
                self.remove_mean = True
                warn(
                    f"forcing: its mean, {grid.mean:.3g}, could be an error of interpolation, and "
                    "is removed. Set remove_mean to true if that is meant.",
                    InputWarning,
                )
            elif abs(grid.mean) > allowed:
                raise checks.mean_refusal(grid.mean, 0.0)
        elif self.data is None:
            values = self.inspected[1]
            if checks.significant_mean(values, rms(values)):
                checks.require_zero_mean(self.forcing, self.dim, rms(values))
        elif not self.data.design.unevenness and checks.significant_mean(
            self.data.values, rms(self.data.values)
        ):
            raise checks.nonzero_mean(self.data.values)
