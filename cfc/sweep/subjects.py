"""The problems and index sets of a sweep, checked, and described for naming and sizing files."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from cfc.collocation.assembly import Basis
from cfc.index_sets import families
from cfc.inputs.problems import fingerprints, make_problem, record_of
from cfc.problem.equation import Equation, equation_of
from cfc.problem.fields import Field, Formula
from cfc.problem.interpolant import BYTES_A_NODE, Interpolant
from cfc.sweep.digests import digest

_LONGEST_TREE = 500


def _tree(field: Field | None) -> str | None:
    """Return a formula in a form that spacing, spelling and unused parameters do not change."""
    if field is None:
        return None
    if isinstance(field, Interpolant):
        return f"grid {field.fingerprint}"
    assert isinstance(field, Formula)
    text = repr(field.tree)
    return text if len(text) <= _LONGEST_TREE else digest(text)


class Subject:
    """One problem. `identity` is equal for problems that are the same however they were typed."""

    def __init__(self, arguments: dict[str, Any]) -> None:
        self.equation = equation = equation_of(make_problem(arguments))
        self.dim, self.data = equation.dim, fingerprints(equation)
        self.record = record_of(arguments, equation)
        self.memory = 25 * equation.data.points.nbytes if equation.data else 0
        """The bytes that reading its data can take."""
        self.memory += sum(BYTES_A_NODE * grid.nodes.values.size for grid in equation.interpolants)
        operator = equation.fitted_operator
        self.operator: dict[str, Any] = {
            "diffusion": [_tree(field) for field in operator.diffusion],
            "advection": {f"x{j + 1}": _tree(field) for j, field in operator.advection.items()},
            "reaction": _tree(operator.reaction),
            "axes": digest(operator.diffusion_of_axis.tolist(), operator.period.tolist()),
        }
        # Keys that most problems do without are left out, so that stored names stay as they are.
        if operator.mixed:
            self.operator["mixed"] = {
                f"x{i + 1},x{j + 1}": _tree(a) for (i, j), a in operator.mixed.items()
            }
        if equation.cell.repeat and equation.cell.origin.any():
            self.operator["origin"] = digest(equation.cell.origin.tolist())
        self.identity = {
            "operator": self.operator,
            "exact" if equation.exact else "forcing": _tree(equation.source) or self.data,
            "repeat_cell": equation.cell.repeat,
        }
        if equation.remove_mean:
            self.identity["remove_mean"] = True


class Columns(NamedTuple):
    """How many columns of a matrix are stored, and how many a solver sees."""

    stored: int
    solved: int


@dataclass(frozen=True)
class Indices:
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
