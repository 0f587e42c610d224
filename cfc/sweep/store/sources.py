"""The problems and index sets of a sweep, checked, and described for naming and sizing files."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from cfc.collocation.assembly import Basis
from cfc.index_sets import families
from cfc.inputs import code
from cfc.inputs.problems import (
    fingerprints,
    make_problem,
    named_in,
    record_of,
)
from cfc.problem.callables import PythonField
from cfc.problem.equation import Equation, equation_of
from cfc.problem.fields import Field, Formula
from cfc.problem.gradients import PartialDerivative
from cfc.problem.interpolant import BYTES_A_NODE, Interpolant
from cfc.problem.pixels import Pixels
from cfc.quantities.images.network import BYTES_A_PIXEL
from cfc.sweep.store.digests import digest

_LONGEST_TREE = 500


class SweptProblem:
    """One problem. `identity` is equal for problems that are the same however they were typed."""

    def __init__(self, arguments: dict[str, Any]) -> None:
        self.equation = equation = equation_of(make_problem(arguments), pixels=True)
        self.dim, self.data = equation.dim, fingerprints(equation)
        self.record = record_of(arguments, equation)
        self.memory = 25 * equation.data.points.nbytes if equation.data else 0
        """The bytes that reading its data can take."""
        self.memory += sum(BYTES_A_NODE * grid.nodes.values.size for grid in equation.interpolants)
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
        if equation.remove_mean:
            self.identity["remove_mean"] = True

    def _identity(self, field: Field | None) -> str | None:
        """Return a text for a function that spacing, spelling and unused parameters leave alone."""
        if field is None:
            return None
        if isinstance(field, Interpolant):
            return f"grid {field.fingerprint}"
        if isinstance(field, Pixels):
            return f"pixels {field.fingerprint}"
        if isinstance(field, PartialDerivative):
            return f"x{field.axis + 1}-derivative of {self._identity(field.potential)}"
        if isinstance(field, PythonField):
            return next(
                f"function {code.fingerprint(name)}"
                for name in named_in(self.record.arguments, "function")
                if code.load_function(name) in (field.function, field.function.value)
            )
        assert isinstance(field, Formula)
        text = repr(field.tree)
        return text if len(text) <= _LONGEST_TREE else digest(text)

    @cached_property
    def variables(self) -> int:
        """How many variables its functions depend on, at most."""
        fields = self.equation.fields
        formulas = [field for field in fields if isinstance(field, Formula)]
        if len(formulas) < len(fields) or self.data:
            return self.dim
        return len({axis for formula in formulas for axis in formula.tree.axes})


class Columns(NamedTuple):
    """How many columns of a matrix are stored, and how many a solver sees."""

    stored: int
    solved: int


@dataclass(frozen=True)
class SweptIndexSet:
    """An index set, which is built only if its indices are a user's own."""

    description: dict[str, Any]

    @property
    def order(self) -> int | None:
        """The order, in a family."""
        return self.description.get("order")

    @cached_property
    def size(self) -> int:
        """The number of indices."""
        if self.order is None:
            return len(families.make_index_set(self.description))
        return families.size(self.description["kind"], self.description["dim"], self.order)

    @property
    def width(self) -> int:
        """A bound on the nonzero entries of an index."""
        dim = int(self.description["dim"])
        if self.description.get("kind") == "hyperbolic_cross":
            return min(dim, int(self.description["order"]).bit_length() - 1)
        return dim if self.order is None else min(dim, self.size.bit_length())

    @property
    def prefix(self) -> str:
        """A readable name."""
        return f"d{self.description['dim']}-{'own' if self.order is None else f'n{self.order}'}"

    def columns(self, equation: Equation) -> Columns:
        """Count the columns that `Basis.of` gives."""
        if self.order is None:
            indices = families.make_index_set(self.description)
            basis = Basis.of(indices, equation.fitted_operator, equation.real)
            return Columns(len(basis.stored), len(basis.indices))
        constant = equation.fitted_operator.reaction is not None
        halved = (equation.operator.real, equation.real)
        return Columns(*(self.size // (2 if half else 1) + constant for half in halved))
