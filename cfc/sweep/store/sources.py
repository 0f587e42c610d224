"""The problems of a sweep, checked, and described for naming and sizing files."""

from dataclasses import astuple
from functools import cached_property
from typing import Any

from cfc.collocation.scheme import Scheme
from cfc.images.network import BYTES_A_PIXEL
from cfc.inputs import code, starts
from cfc.inputs.problems import Posed, fingerprints, named_in, record_of, with_files_read
from cfc.problem.callables import PythonField
from cfc.problem.dependent import Dependent, DependentFormula
from cfc.problem.fields import Field, Formula
from cfc.problem.gradients import PartialDerivative
from cfc.problem.impulses import WithImpulses
from cfc.problem.interpolant import BYTES_A_NODE, Interpolant
from cfc.problem.parts import Chosen
from cfc.problem.pixels import MOST_PIXELS, Pixels
from cfc.problem.problem import statement_of
from cfc.solution.result import Solution
from cfc.storage.series import basis_record
from cfc.sweep.store.digests import digest

_LONGEST_TREE = 500


class SweptProblem:
    """One problem. `identity` is equal for problems that are the same however they were typed."""

    def __init__(self, arguments: dict[str, Any]) -> None:
        self.posed = posed = Posed.of(with_files_read(arguments))
        self.equation = equation = posed.equation
        self.dim, self.data = equation.domain.space_dim, fingerprints(equation)
        self.record = record_of(arguments, posed)
        self.memory = 25 * equation.data.points.nbytes if equation.data else 0
        """The bytes that reading its data can take."""
        grids = {f for f in (*equation.interpolants, posed.start) if isinstance(f, Interpolant)}
        self.memory += sum(BYTES_A_NODE * grid.nodes.values.size for grid in grids)
        self.memory += BYTES_A_PIXEL * equation.image.values.size if equation.image else 0
        operator = equation.fitted_operator
        self.operator: dict[str, Any] = {
            "diffusion": [self._identity(field) for field in operator.diagonal],
            "advection": {
                f"x{j + 1}": self._identity(field) for j, field in operator.advection.items()
            },
            "reaction": self._identity(operator.reaction),
            "axes": digest(operator.term_of_axis.tolist(), operator.widths.tolist()),
        }
        # Keys that most problems do without are left out, so that stored names stay as they are.
        if operator.off_diagonal:
            self.operator["mixed"] = {
                f"x{i + 1},x{j + 1}": self._identity(a) for a, (i, j), _ in operator.off_diagonal
            }
        if equation.domain.repeat and equation.domain.origin.any():
            self.operator["origin"] = digest(equation.domain.origin.tolist())
        self.identity = {
            "operator": self.operator,
            "exact" if equation.exact else "forcing": self._identity(equation.source) or self.data,
            "repeat_cell": equation.domain.repeat,
        }
        if equation.capacity is not None:
            self.identity["capacity"] = str(self._identity(equation.capacity))
        if equation.domain.unbounded:
            self.identity["unbounded"] = digest(sorted(equation.domain.unbounded))
        if equation.remove_mean:
            self.identity["remove_mean"] = True
        if equation.boundary:
            # This key also gives the stored files the format version of boxes.
            self.identity["bounded"] = self._conditions()
        shifted = (equation.boundary or "domain" in arguments) and equation.domain.origin.any()
        # A start is taken as it is on the cell, so in time even a periodic cell's origin counts.
        if shifted or equation.domain.variables:
            self.identity["origin"] = digest(equation.domain.origin.tolist())
        if posed.times:
            self.identity |= self._in_time()
        if statement_of(posed.problem).uncertain:
            self.identity["uncertain"] = self._laws()
        if equation.nonlinear is not None:
            self.identity["nonlinear"] = digest(self._term(equation.nonlinear), self._start())
        if breakpoints := equation.domain.breakpoints:
            self.identity["breakpoints"] = digest(
                {str(j): x.tolist() for j, x in breakpoints.items()}
            )

    def _start(self) -> str | None:
        start = self.posed.start
        return starts.fingerprint(start) if isinstance(start, Solution) else self._identity(start)

    def _in_time(self) -> dict[str, Any]:
        times = digest(self.posed.times)
        return {"initial": self._start(), "times": times, "density": self.posed.density}

    def _term(self, term: Dependent) -> str:
        if isinstance(term, DependentFormula):
            return repr(term.tree(False))
        return code.fingerprint(self.record.arguments["nonlinear"]["function"])

    @property
    def real(self) -> bool:
        """Whether its solution is."""
        start = self.posed.start
        is_real = (
            start._expansion.real if isinstance(start, Solution) else not (start and start.complex)
        )
        return self.equation.real and is_real

    def _laws(self) -> str:
        """Return a digest of the uncertain parameters, in their order."""
        variables = statement_of(self.posed.problem).uncertain
        return digest(
            [
                (name, kind.name, *astuple(kind), origin, width)
                for name, kind, origin, width, _ in variables
            ]
        )

    @cached_property
    def scheme(self) -> Scheme:
        """The problem as collocation reads it."""
        return Scheme.of(self.equation)

    @cached_property
    def rows_on_box(self) -> str:
        """A digest of what a matrix depends on beside the operator. The data are no part of it."""
        equation, walls = self.equation, self.scheme.walls
        faces = {
            str(face): [own.essential, self._identity(own.transfer)]
            for face, own in equation.boundary.items()
        }
        # The weight of a flux depends on how many faces are checked.
        rows = walls.fitted.tolist(), walls.checked.tolist(), self.data[:1]
        return digest(faces, basis_record(walls.basis), *rows, equation.domain.origin.tolist())

    def _conditions(self) -> str:
        """Return a digest of the condition on every face. Many faces may share one function."""
        boundary = self.equation.boundary
        fields = {id(field): field for _, *own in boundary.values() for field in own}
        texts = {key: self._identity(field) for key, field in fields.items()}
        conditions = {
            str(face): [own.essential, *(texts[id(f)] for f in own[1 : None if own.part else 3])]
            for face, own in boundary.items()
        }
        return digest(conditions)

    def _identity(self, field: Field | None) -> str | None:
        """Return a text for a function that spacing, spelling and unused parameters leave alone."""
        if field is None:
            return None
        if isinstance(field, Interpolant):
            return f"grid {field.fingerprint}"
        if isinstance(field, Pixels):
            starts = [own.round(12).tolist() for own in field.starts]
            # A shift changes no effective diffusivity, which is all that a large image serves for.
            is_plain = field is self.equation.image and (
                max(field.values.shape) > MOST_PIXELS or not any(own[0] for own in starts)
            )
            return f"pixels {field.fingerprint}" + ("" if is_plain else f" at {digest(starts)}")
        if isinstance(field, Chosen):
            return digest([*map(self._identity, field.parts)])
        if isinstance(field, PartialDerivative):
            return f"x{field.axis + 1}-derivative of {self._identity(field.potential)}"
        if isinstance(field, PythonField):
            named = (
                f"function {code.fingerprint(name)}"
                for name in named_in(self.record.arguments, "function")
                if code.load_function(name)
                in (
                    field.function,
                    field.function.value,
                    *getattr(field.function.value, "args", ()),
                )
            )
            # Only the flux that an exact solution implies is a function without a name.
            return next(named, "implied") if self.equation.exact else next(named)
        assert isinstance(field, Formula)
        text = repr(field.whole if isinstance(field, WithImpulses) else field.tree)
        return text if len(text) <= _LONGEST_TREE else digest(text)

    @cached_property
    def variables(self) -> int:
        """How many variables its functions depend on, at most."""
        fields = self.equation.fields
        formulas = [field for field in fields if isinstance(field, Formula)]
        if (
            len(formulas) < len(fields)
            or self.data
            or self.equation.impulses
            or self.equation.nonlinear
        ):
            return self.dim
        return len({axis for formula in formulas for axis in formula.tree.axes})
