"""A problem from the plain values of a config, which may name data files."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

from cfc.arrays import EPSILON
from cfc.errors import InputError
from cfc.inputs.functions import read_function
from cfc.problem.equation import Equation, Problem, equation_of

_FUNCTIONS = ("diffusion", "advection", "reaction", "forcing")


def is_file(value: object) -> bool:
    """Say whether a config's value is {file: ...}."""
    return isinstance(value, Mapping) and "file" in value


def files_of(value: Any) -> Iterator[str]:
    """Yield the paths of the data files that a problem's arguments, or one of them, name."""
    if is_file(value):
        yield value["file"]
    elif isinstance(value, Mapping):
        for key, entry in value.items():
            yield from files_of(entry) if key != "parameters" else ()


def with_files_read(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `Problem`."""

    def read(value: Any, name: str) -> Any:
        if is_file(value):
            return read_function(value, arguments["dim"], forcing=name == "forcing")
        if isinstance(value, Mapping):
            return {key: read(entry, name) for key, entry in value.items()}
        return value

    return {k: read(value, k) if k in _FUNCTIONS else value for k, value in arguments.items()}


def make_problem(arguments: Mapping[str, Any]) -> Problem:
    """Return the problem with these arguments, where any function may be {"file": path}."""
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


def record_of(arguments: Mapping[str, Any], equation: Equation) -> dict[str, Any]:
    """Return what a job needs to make an equation again, and to see that its files are the same."""
    grids = [field.fingerprint for field in equation.interpolants]
    return {"arguments": arguments, "data": fingerprints(equation) + grids}


def restored_equation(record: Mapping[str, Any]) -> Equation:
    """Return the equation of a job, if its files are still the same."""
    arguments = record["arguments"]
    equation = equation_of(make_problem(arguments))
    if record_of(arguments, equation) != record:
        paths = " or ".join(files_of(arguments))
        raise InputError(f"{paths}: it changed while the workflow ran. Run the workflow again.")
    return equation
