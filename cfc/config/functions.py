"""How a config gives the functions of an equation: formulas, files, code, maps and tensors."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from cfc.config.ranges import is_range
from cfc.config.values import TEXT, Schema, as_flag, kind, plain, sweep
from cfc.errors import InputError, brief, choice, number, suggestion
from cfc.inputs import code
from cfc.inputs.functions import GRID_KEYS, LAYOUTS
from cfc.inputs.phases import checked_phases
from cfc.problem.arguments import refuse_oblique_cell

FILE_KEYS = ("file", "name", "layout", "phases", *GRID_KEYS)
_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".npy", ".npz", ".h5", ".mat", ".nc", ".xlsx")
_IMAGE_SUFFIXES = (".png", ".tif", ".tiff")

SCALAR = {"type": ["string", "number"]}
_FILE = {
    "type": "object",
    "properties": {
        "file": {"type": "string"},
        "name": {"type": "string"},
        "layout": {"enum": list(LAYOUTS)},
        "axes": {"type": ["array", "string"], "items": {"type": "string"}},
        "centred": {"type": "boolean"},
        "endpoint": {"type": "boolean"},
        "smoothing": {"type": "number"},
        "pixels": {"type": "boolean"},
        "phases": {"type": "object", "additionalProperties": {"type": "number"}},
    },
    "required": ["file"],
}
CODE = {
    "type": "object",
    "properties": {"function": {"type": "string"}},
    "required": ["function"],
}
_FUNCTION = {"anyOf": [SCALAR, _FILE, CODE]}


def _or_by_axis(schema: Schema) -> Schema:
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
    if not isinstance(reference, str):
        raise InputError(f'function: got {brief(reference)}. Write it like "model.py:a".')
    code.split_reference(reference)
    code.require_consent(reference)
    return reference


def _formula_or_code(value: Any) -> Any:
    if isinstance(value, str) and ".py:" in value:
        raise InputError(f'to use Python code, write {{function: "{value[:200]}"}}.')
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


def _file(value: Mapping[Any, Any]) -> dict[str, Any]:
    if not isinstance(value.get("file"), str):
        raise InputError(f"got {brief(value)}. Give a formula, or {{file: samples.csv}}.")
    checks: dict[str, Callable[[Any], Any]] = {
        "file": str,
        "name": TEXT.func,  # type: ignore[dict-item]
        "layout": partial(choice, "layout", known=LAYOUTS),
        "axes": _axes,
        "centred": partial(as_flag, name="centred"),
        "endpoint": partial(as_flag, name="endpoint"),
        "smoothing": lambda width: plain(number("smoothing", plain(width))),
        "pixels": partial(as_flag, name="pixels"),
        "phases": _phases,
    }
    for key in value:
        if key not in checks:
            raise InputError(f"the key {brief(key)} is not known. {suggestion(str(key), checks)}")
    return {key: check(value[key]) for key, check in checks.items() if key in value}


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


_ROWS = {"type": "array", "items": {"type": "array", "items": _FUNCTION}}
_DIFFUSIONS: Any = sweep(kind(_diffusion, {"anyOf": [_or_by_axis(_FUNCTION), _ROWS]}))

FORMULA_OR_CODE = kind(_formula_or_code, {"anyOf": [SCALAR, CODE]})
FUNCTION = kind(_function, _FUNCTION)
LENGTHS = kind(partial(_by_axis, _formula), _or_by_axis(SCALAR))
PERIOD = kind(_period, _or_by_axis(SCALAR))
VECTOR = kind(_vector, {"anyOf": [_or_by_axis(SCALAR), {"type": "array", "items": SCALAR}]})
ADVECTION = kind(_advection, _or_by_axis(_FUNCTION))
DIFFUSIONS = kind(
    lambda value: _DIFFUSIONS.func([value] if _is_rows(value) else value), _DIFFUSIONS.schema
)
