"""How a config gives a solver: by name, with options, or as a user's own function."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cfc.collocation.solvers.custom import Custom
from cfc.config import functions
from cfc.config.values import TEXT, Kind, plain
from cfc.errors import InputError, brief
from cfc.inputs.code import load_function
from cfc.solvers.base import Solver
from cfc.solvers.registry import SOLVERS, make_solver


@dataclass(frozen=True)
class SolverChoice:
    """A solver, with its options as typed, any label, and the name of any Python function."""

    solver: Solver
    options: dict[str, Any]
    label: str | None
    function: str | None = None


def _solver(value: Any) -> SolverChoice:
    entry = dict(value) if isinstance(value, Mapping) else {"name": value}
    label = None if (given := entry.pop("label", None)) is None else TEXT(given)
    if "function" in entry:
        return _own_solver(entry, label)
    if not isinstance(name := entry.pop("name", None), str):
        raise InputError(f"got {brief(value)}. Give a name such as omp, or {{name: omp, ...}}.")
    functions.refuse_bare_function(name)
    words = {"yes": True, "no": False}
    options = {
        str(key): words.get(str(entry[key]).lower(), plain(entry[key]))
        for key in sorted(entry, key=str)
        if entry[key] is not None
    }
    return SolverChoice(make_solver(name, options), options, label)


def _own_solver(entry: dict[str, Any], label: str | None) -> SolverChoice:
    reference, options = functions.python_function(entry.pop("function")), entry.pop("options", {})
    for key in entry:
        raise InputError(
            f"the key {brief(key)} does not go with function. Put the function's arguments in "
            "options, as in options: {steps: 5}."
        )
    if not isinstance(options, Mapping):
        raise InputError(f"options: got {brief(options)}. Give a map, such as {{steps: 5}}.")
    options = dict(sorted(options.items()))
    return SolverChoice(Custom(load_function(reference), options), options, label, reference)


_NAMES = {"enum": list(SOLVERS)}
_ENTRY = {"type": "object", "properties": {"name": _NAMES}, "required": ["name"]}
SOLVER = Kind(_solver, {"anyOf": [_NAMES, _ENTRY, functions.CODE]})
