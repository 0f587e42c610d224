"""A problem from the plain values of a config, which may name a data file."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cfc.errors import InputError
from cfc.inputs.tables import read_measurements
from cfc.problem.data import Measurements
from cfc.problem.equation import Equation, Problem, equation_of


def make_problem(arguments: Mapping[str, Any]) -> Problem:
    """Return the problem with these arguments, where the forcing may be {"file": path}."""
    forcing = arguments.get("forcing")
    if isinstance(forcing, Mapping):
        forcing = Measurements(*read_measurements(Path(forcing["file"]), arguments["dim"]))
    return Problem(**{**arguments, "forcing": forcing})


def fingerprints(equation: Equation) -> list[str]:
    """Return digests of measured points and values, which do not depend on how they were saved."""
    arrays = [equation.data.points, equation.data.values] if equation.data else []
    return [hashlib.sha256(array.tobytes()).hexdigest()[:32] for array in arrays]


def restored_equation(record: Mapping[str, Any]) -> Equation:
    """Return the equation of a job from its `arguments`, if its `data` are still the same."""
    equation = equation_of(make_problem(record["arguments"]))
    if fingerprints(equation) != record["data"]:
        path = record["arguments"]["forcing"]["file"]
        raise InputError(f"{path}: it changed while the workflow ran. Run the workflow again.")
    return equation
