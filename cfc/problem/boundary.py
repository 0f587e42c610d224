"""The conditions on the faces of a box, and how users write them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from cfc.errors import InputError, brief, choice, suggestion
from cfc.problem.domain import Domain
from cfc.problem.fields import Field

WORDS = ("dirichlet", "neumann", "periodic")
KEYS = ("value", "flux", "transfer")
_EXAMPLES = "'dirichlet', 'neumann', 'periodic', {'value': g} or {'flux': g, 'transfer': h}"


class Face(NamedTuple):
    """The lower (0) or the upper (1) end of an axis."""

    axis: int
    side: int

    @property
    def normal(self) -> int:
        """The outward normal's entry along the axis."""
        return 2 * self.side - 1

    def of(self, domain: Domain) -> Domain:
        """Return the face as a box of no width along its axis."""
        widths, origin = domain.widths.copy(), domain.origin.copy()
        origin[self.axis] += self.side * widths[self.axis]
        widths[self.axis] = 0
        return replace(domain, widths=widths, origin=origin)

    def __str__(self) -> str:
        return f"x{self.axis + 1}{'-+'[self.side]}"


class Condition(NamedTuple):
    """u = g if it is `essential`, and otherwise (a grad u) . n + h u = g. None stands for 0."""

    essential: bool
    data: Field | None = None
    transfer: Field | None = None


Boundary: TypeAlias = Mapping[Face, Condition]


class Written(NamedTuple):
    """A condition as it was given, and the key that it stood under, for messages."""

    name: str
    essential: bool
    data: object = None
    transfer: object = None


def written_conditions(boundary: object, dim: int) -> dict[Face, Written]:
    """Return the condition on each face that is not periodic."""
    by_key = boundary if _is_by_face(boundary) else {"default": boundary}
    assert isinstance(by_key, Mapping)
    named: dict[Face, Written | None] = {}
    for key in (key for key in by_key if key != "default"):
        for face in named_faces("boundary", key, dim):
            if face in named:
                raise InputError(f"boundary: the face {face} has two conditions. Remove one.")
            named[face] = _written(f"boundary.{key}", by_key[key])
    name = "boundary.default" if named else "boundary"
    default = None if by_key.get("default") is None else _written(name, by_key["default"])
    conditions: dict[Face, Written] = {}
    for axis in range(dim):
        ends = {face: named.get(face, default) for face in (Face(axis, 0), Face(axis, 1))}
        own = {face: end for face, end in ends.items() if end is not None}
        if len(own) == 1:
            (given,), (other,) = own, ends.keys() - own
            raise InputError(
                f"boundary: {given} has a condition, and {other} has none or is periodic. Give "
                f"both ends a condition, or make x{axis + 1} periodic."
            )
        conditions |= own
    return conditions


def named_faces(field: str, key: object, dim: int) -> list[Face]:
    """Return the face that "x1+" names, or the two of "x1"."""
    text = re.sub("^[xyz](?=[-+]?$)", lambda m: f"x{'xyz'.index(m[0]) + 1}", str(key).strip())
    match = re.fullmatch(r"[xX]_?([0-9]{1,9})([-+]?)", text)
    if not match or not 1 <= int(match[1]) <= dim:
        raise InputError(
            f"{field}: {brief(key)} is no face. Write x1- for the lower end of x1, and x1+ for the "
            f"upper, up to x{dim}."
        )
    return [Face(int(match[1]) - 1, side) for side in (0, 1) if match[2] in ("", "-+"[side])]


def _is_by_face(boundary: object) -> bool:
    """Tell a map of faces from one condition, whose misspelt keys are then named as such."""
    keys = map(str, boundary) if isinstance(boundary, Mapping) else ()
    return any(re.fullmatch(r"default|[xyzX][-+_0-9 ]*", key.strip()) for key in keys)


def _written(name: str, given: object) -> Written | None:
    if isinstance(given, str):
        if given.strip().lower() == "robin":
            raise InputError(f"{name}: write a Robin condition as {{'flux': g, 'transfer': h}}.")
        word = choice(name, given, WORDS)
        return None if word == "periodic" else Written(name, word == "dirichlet")
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"{name}: got {brief(given)}. Give {_EXAMPLES}.")
    for key, entry in given.items():
        if key not in KEYS:
            hint = suggestion(str(key), KEYS)
            raise InputError(f"{name}: the key {brief(key)} is no face and no condition. {hint}")
        if entry is None or isinstance(entry, list | tuple | np.ndarray | Mapping):
            raise InputError(
                f"{name}.{key}: got {brief(entry)}. Give a number, a formula, a function or a "
                "cfc.Grid."
            )
    if "value" in given and len(given) > 1:
        raise InputError(
            f"{name}: a face has a value or a flux, not both. For a Robin condition, give flux "
            "and transfer."
        )
    data = given.get("value", given.get("flux"))
    return Written(name, "value" in given, data, given.get("transfer"))
