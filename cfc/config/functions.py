"""How a config gives the functions of an equation: formulas, files, code, maps and tensors."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from cfc.config.ranges import is_range
from cfc.config.values import TEXT, Kind, Schema, as_flag, plain, sweep
from cfc.errors import InputError, brief, choice, number, suggestion
from cfc.inputs import code
from cfc.inputs.functions import LAYOUTS
from cfc.inputs.phases import checked_phases
from cfc.problem.arguments import refuse_oblique_cell

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".npy", ".npz", ".h5", ".mat", ".nc", ".xlsx")
_IMAGE_SUFFIXES = (".png", ".tif", ".tiff")

SCALAR = {"type": ["string", "number"]}
PAIR = {"type": "array", "items": SCALAR, "minItems": 2, "maxItems": 2}
CODE = {
    "type": "object",
    "properties": {"function": {"type": "string"}},
    "required": ["function"],
}


def or_by_axis(schema: Schema) -> Schema:
    return {"anyOf": [schema, {"type": "object", "additionalProperties": schema}]}


def _refuse_range(value: Any) -> None:
    if is_range(value):
        raise InputError("a range cannot stand here. Use a parameter, and give that the range.")


def _formula(value: Any) -> Any:
    _refuse_range(value)
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f'got {brief(value)}. Give a number or a formula, such as "sin(2*pi*x1)".')
    return plain(value)


def python_function(reference: Any) -> str:
    """Return the name of a user's function, if it is well formed and may be run."""
    code.split_reference(reference)
    code.require_consent(reference)
    return str(reference)


def refuse_bare_function(value: Any) -> None:
    """Refuse the name of a Python function where a formula or another name is expected."""
    if isinstance(value, str) and ".py:" in value:
        raise InputError(f'to use Python code, write {{function: "{value[:200]}"}}.')


def _formula_or_code(value: Any) -> Any:
    refuse_bare_function(value)
    if not (isinstance(value, Mapping) and "function" in value):
        return _formula(value)
    for key in value.keys() - {"function"}:
        raise InputError(f"the key {brief(key)} does not go with function. Remove it.")
    return {"function": python_function(value["function"])}


def _function(value: Any) -> Any:
    _refuse_range(value)
    if isinstance(value, str) and value.lower().endswith(_SUFFIXES + _IMAGE_SUFFIXES):
        raise InputError(f"to read a file, write {{file: {value[:200]}}}.")
    is_file = isinstance(value, Mapping) and "function" not in value
    return _file(value) if is_file else _formula_or_code(value)


def _one_function(value: Any) -> Any:
    if isinstance(value, list):
        raise InputError("a list cannot stand here. Use a parameter, and give that the list.")
    return _function(value)


def _file(value: Mapping[Any, Any]) -> dict[str, Any]:
    if not isinstance(value.get("file"), str):
        raise InputError(f"got {brief(value)}. Give a formula, or {{file: samples.csv}}.")
    for key in value:
        if key not in FILE_KEYS:
            hint = suggestion(str(key), FILE_KEYS)
            raise InputError(f"the key {brief(key)} is not known. {hint}")
    return {key: check(value[key]) for key, (check, _) in FILE_KEYS.items() if key in value}


def _phases(value: Any) -> dict[str, float]:
    """The labels stay text, so that the map is the same after it has passed through JSON."""
    if isinstance(value, Mapping):
        value = {label: plain(entry) for label, entry in value.items()}
    return {str(label): entry for label, entry in checked_phases(value).items()}


def _axes(value: Any) -> list[str]:
    names = value.split(",") if isinstance(value, str) else value
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError(f"axes: got {brief(value)}. Name the variables, as in [x2, x1].")
    return [name.strip() for name in names]


def _by_axis(one: Callable[[Any], Any], value: Any) -> Any:
    _refuse_range(value)
    if isinstance(value, list):
        raise InputError(f"got {brief(value)}. Give values by axis as a map: {{x1: ..., x2: ...}}.")
    if isinstance(value, Mapping) and not value.keys() & {"file", "function"}:
        return {str(key): one(value[key]) for key in sorted(value, key=str)}
    return one(value)


def _advection(value: Any) -> Any:
    if isinstance(value, Mapping) and "gradient" in value:
        for key in value.keys() - {"gradient"}:
            raise InputError(
                f"the key {brief(key)} does not go with gradient. Put a file's options inside: "
                "{gradient: {file: V.npy, ...}}; and a constant drift into V, as in 2*x1."
            )
    return _by_axis(_function, value)


def _period(value: Any) -> Any:
    refuse_oblique_cell(value)
    return _by_axis(_formula, value)


def _vector(value: Any) -> Any:
    return [*map(_formula, value)] if isinstance(value, list) else _by_axis(_formula, value)


def _is_rows(value: Any) -> bool:
    rows = value if isinstance(value, list) else []
    return bool(rows) and all(isinstance(row, list) and not _is_rows(row) for row in rows)


def _diffusion(value: Any) -> Any:
    if _is_rows(value):
        if any(len(row) != len(value) for row in value):
            raise InputError(f"got {brief(value)}. Give a tensor as many rows as columns.")
        value = {
            f"x{i}" if i == j else f"x{i},x{j}": entry
            for i, row in enumerate(value, 1)
            for j, entry in enumerate(row, 1)
        }
    return _by_axis(_function, value)


FILE_KEYS: dict[str, tuple[Callable[[Any], Any], Schema]] = {
    "file": (str, {"type": "string"}),
    "name": (TEXT, {"type": "string"}),
    "layout": (partial(choice, "layout", known=LAYOUTS), {"enum": list(LAYOUTS)}),
    "header": (partial(as_flag, name="header"), {"type": "boolean"}),
    "axes": (_axes, {"type": ["array", "string"], "items": {"type": "string"}}),
    "centred": (partial(as_flag, name="centred"), {"type": "boolean"}),
    "endpoint": (partial(as_flag, name="endpoint"), {"type": "boolean"}),
    "smoothing": (lambda width: plain(number("smoothing", plain(width))), {"type": "number"}),
    "pixels": (partial(as_flag, name="pixels"), {"type": "boolean"}),
    "phases": (_phases, {"type": "object", "additionalProperties": {"type": "number"}}),
}
"""The check and the schema of each key of {file: ...}."""

_FILE_PROPERTIES = {key: schema for key, (_, schema) in FILE_KEYS.items()}
_FILE = {"type": "object", "properties": _FILE_PROPERTIES, "required": ["file"]}
_FUNCTION = {"anyOf": [SCALAR, _FILE, CODE]}
_ROWS = {"type": "array", "items": {"type": "array", "items": _FUNCTION}}
_DIFFUSIONS = sweep(Kind(_diffusion, {"anyOf": [or_by_axis(_FUNCTION), _ROWS]}))

FORMULA = Kind(_formula, SCALAR)
FORMULA_OR_CODE = Kind(_formula_or_code, {"anyOf": [SCALAR, CODE]})
FUNCTION = Kind(_function, _FUNCTION)
ONE_FUNCTION = Kind(_one_function, _FUNCTION)
"""A function in a place that does not sweep."""
LENGTHS = Kind(partial(_by_axis, _formula), or_by_axis(SCALAR))
PERIOD = Kind(_period, or_by_axis(SCALAR))
VECTOR = Kind(_vector, {"anyOf": [or_by_axis(SCALAR), {"type": "array", "items": SCALAR}]})
ADVECTION = Kind(_advection, or_by_axis(_FUNCTION))
DIFFUSIONS = Kind(
    lambda value: _DIFFUSIONS([value] if _is_rows(value) else value), _DIFFUSIONS.schema
)
