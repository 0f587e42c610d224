"""A problem from the plain values of a config, which may name data files and Python functions."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cfc.arrays import EPSILON
from cfc.errors import InputError
from cfc.inputs import code, starts
from cfc.inputs.functions import read_function
from cfc.inputs.records import ProblemRecord
from cfc.inputs.series import read_series
from cfc.problem.arguments import Scalar
from cfc.problem.equation import Equation
from cfc.problem.fields import Field
from cfc.problem.gradients import Gradient
from cfc.problem.interpolant import Interpolant
from cfc.problem.pixels import Pixels
from cfc.problem.problem import Problem, equation_of, statement_of
from cfc.solution.result import Solution

_FUNCTIONS = (
    "diffusion",
    "advection",
    "reaction",
    "capacity",
    "forcing",
    "exact",
    "boundary",
    "nonlinear",
    "initial",
    "guess",
)
EVOLUTION_KEYS = ("initial", "times", "density")


@dataclass(frozen=True, eq=False)
class Posed:
    """A problem and the further arguments of `evolve`, or any guess."""

    problem: Problem
    initial: Scalar | Solution = 0.0
    times: Sequence[float] = ()
    density: bool = False
    guess: Scalar | Solution | None = None

    @classmethod
    def of(cls, read: Mapping[str, Any]) -> "Posed":
        """Take what `with_files_read` gives."""
        further = {key: read[key] for key in (*EVOLUTION_KEYS, "guess") if key in read}
        return cls(Problem(**{key: read[key] for key in read if key not in further}), **further)

    @cached_property
    def equation(self) -> Equation:
        """The equation, whose last axes are any time or uncertain parameters."""
        if self.times:
            return statement_of(self.problem).until(self.times[-1])
        return equation_of(self.problem, pixels=True, uncertain=True, nonlinear=True)

    @cached_property
    def start(self) -> Field | Solution | None:
        """The start of an evolution, or the guess."""
        given, name = (self.initial, "initial") if self.times else (self.guess, "guess")
        if given is None or isinstance(given, Solution):
            return given
        return statement_of(self.problem).start(given, name)


def _named(key: str, value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        if key in value:
            yield value[key]
        else:
            for entry in value.values():
                yield from _named(key, entry)


def named_in(arguments: Mapping[str, Any], key: str) -> list[str]:
    """Return each "file" or each "function" that a problem's arguments name."""
    return [text for name in _FUNCTIONS for text in _named(key, arguments.get(name))]


def with_files_read(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `Problem` and of any evolution. This runs any code that they name."""

    def read(value: Any, name: str) -> Any:
        if not isinstance(value, Mapping):
            return value
        if "file" in value:
            dim = arguments["dim"]
            if name in ("initial", "guess"):
                return starts.read_start(value, dim, name)
            if arguments.get("times") and (series := read_series(value, dim, name)) is not None:
                return series
            forcing, face = name == "forcing", name == "boundary"
            return read_function(value, dim, forcing=forcing, face=face, field=name)
        if "function" in value:
            return code.load_function(value["function"])
        if "gradient" in value:
            return Gradient(read(value["gradient"], name))
        return {key: read(entry, name) for key, entry in value.items()}

    return {k: read(value, k) if k in _FUNCTIONS else value for k, value in arguments.items()}


def make_problem(arguments: Mapping[str, Any]) -> Problem:
    """Return the problem with these arguments."""
    return Problem(**with_files_read(arguments))


def fingerprints(equation: Equation) -> list[str]:
    """Return digests of measured points and values, which do not depend on how they were saved."""
    if equation.data is None:
        return []
    arrays = equation.data.points, equation.data.values
    digests = [hashlib.sha256(array.tobytes()).hexdigest()[:32] for array in arrays]
    if equation.data.precision > EPSILON:
        digests.append("single precision")
    return digests


def record_of(arguments: Mapping[str, Any], posed: Posed) -> ProblemRecord:
    """Record what some arguments have given."""
    equation = posed.equation
    grids = [field.fingerprint for field in equation.interpolants]
    grids += [field.fingerprint for field in equation.pixels]
    if isinstance(start := posed.start, Solution):
        grids.append(starts.fingerprint(start))
    elif isinstance(start, Interpolant | Pixels):
        grids.append(start.fingerprint)
    functions = map(code.fingerprint, named_in(arguments, "function"))
    return ProblemRecord(arguments, [*fingerprints(equation), *grids, *functions])


def restored_problem(record: ProblemRecord) -> Posed:
    """Return a recorded problem, if its files are still the same."""
    posed = Posed.of(with_files_read(record.arguments))
    if record_of(record.arguments, posed).data != record.data:
        paths = named_in(record.arguments, "file") + named_in(record.arguments, "function")
        raise changed(" or ".join(paths))
    return posed


def restored_equation(record: ProblemRecord) -> Equation:
    """Return the equation of a recorded problem that is steady."""
    return equation_of(restored_problem(record).problem)


def changed(what: str) -> InputError:
    """Return the refusal of a file that is not what a sweep was planned with."""
    return InputError(f"{what}: it changed after the workflow started. Run the workflow again.")
