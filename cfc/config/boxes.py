"""How a config gives a box: its intervals, the conditions on its faces, and points in it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cfc.arrays import Floats
from cfc.config.functions import FORMULA, ONE_FUNCTION, SCALAR, or_by_axis
from cfc.config.ranges import is_range
from cfc.config.values import Kind
from cfc.errors import InputError, brief
from cfc.problem.arguments import by_axis, checked_number
from cfc.problem.boundary import KEYS, WORDS
from cfc.problem.equation import Equation

_CENTRE = "centre"
_MOST_COORDINATES = 1_000_000


def _each(one: Callable[[str, Any], Any], value: Mapping[Any, Any]) -> dict[str, Any]:
    """Check the entries of a map, and put them in one order, with the default last."""
    entries = {}
    for key in sorted(value, key=lambda key: (key == "default", str(key))):
        try:
            entries[str(key)] = one(str(key), value[key])
        except InputError as error:
            raise InputError(f"{str(key)[:70]}: {error}") from None
    return entries


def _interval(value: Any) -> list[Any]:
    if isinstance(value, list) and any(isinstance(end, list | Mapping) for end in value):
        raise InputError(
            f"got {brief(value)}. Give intervals by axis as a map: {{x1: [0, 2], default: [0, 1]}}."
            " To sweep, use a parameter as an end."
        )
    if not isinstance(value, list) or len(value) < 2:
        raise InputError(
            f"got {brief(value)}. Give an interval by its two ends, as in [0, 1], with any "
            "breakpoints between them."
        )
    return [*map(FORMULA, value)]


def _domain(value: Any) -> Any:
    if isinstance(value, Mapping) and value and not is_range(value):
        return _each(lambda _, entry: _interval(entry), value)
    return _interval(value)


def _boundary(value: Any) -> Any:
    """Check the functions in a condition, or in one for each face. `Problem` checks the rest."""
    if isinstance(value, str):
        return value.strip().lower()
    if not isinstance(value, Mapping) or not value or value.keys() & {"file", "function"}:
        raise InputError(
            f"got {brief(value)}. Give {', '.join(WORDS)}, {{value: g}} or {{flux: g, transfer: h}}"
            ", where g and h are formulas, files or functions."
        )
    return _each(_entry, value)


def _entry(key: str, value: Any) -> Any:
    if key in KEYS:
        return ONE_FUNCTION(value)
    if key == "where":
        return FORMULA(value)
    return _boundary(value) if isinstance(value, str | list | Mapping) else value


def _point(value: Any) -> Any:
    if isinstance(value, Mapping) and value and not is_range(value):
        return _each(lambda _, entry: FORMULA(entry), value)
    if isinstance(value, list):
        return [*map(FORMULA, value)]
    return _CENTRE if _is_centre(value) else FORMULA(value)


def _is_centre(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() in (_CENTRE, "center")


def _points(value: Any) -> list[Any]:
    if value == []:
        raise InputError("the list is empty. Give at least one point, or remove it.")
    several = isinstance(value, list) and any(
        isinstance(entry, list | Mapping) or _is_centre(entry) for entry in value
    )
    return [*map(_point, value if several else [value])]


def points_in(equation: Equation, at: list[Any]) -> Floats:
    """Return the points that `at` names, with the shape (k, dim), if they lie in the domain."""
    domain = equation.domain.space
    if domain.dim == 1 and len(at) == 1 and isinstance(at[0], list):
        at = at[0]  # in one variable, the numbers of a flat list are points
    if len(at) * domain.dim > _MOST_COORDINATES:
        raise InputError(f"at: it has over {_MOST_COORDINATES:,} coordinates. Give fewer points.")
    points = [_coordinates(equation, f"at: point {k}", point) for k, point in enumerate(at, 1)]
    domain.checked_unit("at", points)
    return np.array(points)


def point_in(equation: Equation, name: str, point: Any) -> list[float]:
    """Return the coordinates of one point, if it lies in the domain."""
    x = [float(own) for own in _coordinates(equation, name, point)]
    equation.domain.space.checked_unit(name, [x])
    return x


def _coordinates(equation: Equation, name: str, point: Any) -> list[float]:
    dim, domain = equation.domain.space_dim, equation.domain.space
    if point == _CENTRE and domain.unbounded:
        raise InputError(f"{name}: an infinite axis has no centre. Give the coordinates.")
    if point == _CENTRE:
        return list(domain.origin + domain.widths / 2)
    if isinstance(point, Mapping):
        entries, default = by_axis(name, point, dim, letters=True)
        point = [entries.get(axis, default) for axis in range(dim)]
        if None in point:
            missing = f"x{point.index(None) + 1} has no entry"
            raise InputError(f"{name}: {missing}. Give it one, or add the key 'default'.")
    elif not isinstance(point, list):
        point = [point] * dim
    if len(point) != dim:
        raise InputError(
            f"{name} has {len(point)} coordinates, and dim is {dim}. Give one for each variable, "
            "or a map such as {x1: 0.2, default: 0.5}."
        )
    return [checked_number(name, entry, dim, equation.parameters) for entry in point]


_DATA = {
    "type": "object",
    "properties": dict.fromkeys(KEYS, ONE_FUNCTION.schema)
    | {"where": {"type": "string"}, "elsewhere": {"type": ["string", "object"]}},
    "additionalProperties": False,
}
_POINT = {"anyOf": [or_by_axis(SCALAR), {"type": "array", "items": SCALAR}]}

DOMAIN = Kind(_domain, or_by_axis({"type": "array", "items": SCALAR, "minItems": 2}))
BOUNDARY = Kind(_boundary, or_by_axis({"anyOf": [{"enum": list(WORDS)}, _DATA]}))
POINT = Kind(_point, _POINT)
POINTS = Kind(_points, {"anyOf": [_POINT, {"type": "array", "items": _POINT}]})
