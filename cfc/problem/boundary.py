"""The conditions on the faces of a box, and how users write them."""

import numbers
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from cfc.errors import InputError, brief, suggestion
from cfc.problem.callables import Function
from cfc.problem.domain import Domain
from cfc.problem.fields import Field
from cfc.problem.grid import Grid

WORDS = ("dirichlet", "neumann", "periodic")
KEYS = ("value", "flux", "transfer")
PART_KEYS = ("where", "elsewhere")
_MOST_PARTS = 20
_FACE = re.compile(r"(?:x_?\[?([0-9]{1,9})\]?|([xyz]))([-+]?)")
_PLACES = re.compile(
    "left|right|top|bottom|front|back|north|south|east|west|lower|upper|inlet|outlet|walls?|all"
    "|others?|rest|else|def[a-z]*|[-+]?[0-9]+|[-+(']*[xyz].*"
)
"""Keys that were meant for faces."""
_MEANT = {
    "dirichlet": "{'value': g}",
    "neumann": "{'flux': g}",
    "robin": "{'flux': g, 'transfer': h}",
}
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
        return domain.face(self.axis, self.side)

    def __str__(self) -> str:
        return f"x{self.axis + 1}{'-+'[self.side]}"


class BoundaryCondition(NamedTuple):
    """u = g if it is `essential`, and otherwise (a grad u) . n + h u = g. None stands for 0.

    In the second case u = `value` on any `part` of the face, where g and h are 0.
    """

    essential: bool
    data: Field | None = None
    transfer: Field | None = None
    part: Field | None = None
    value: Field | None = None


Boundary: TypeAlias = Mapping[Face, BoundaryCondition]


class Written(NamedTuple):
    """A condition as it was given, and the key that it stood under, for messages."""

    name: str
    essential: bool
    data: object = None
    transfer: object = None
    where: str | None = None
    elsewhere: "Written | None" = None


def written_conditions(
    boundary: object, dim: int, unbounded: Collection[tuple[int, int]] = ()
) -> dict[Face, Written]:
    """Return the condition on each face that is neither periodic nor at infinity."""
    by_key = (
        {} if boundary is None else boundary if _is_by_face(boundary) else {"default": boundary}
    )
    assert isinstance(by_key, Mapping)
    named: dict[Face, Written | None] = {}
    for key in (key for key in by_key if key != "default"):
        if key in KEYS + PART_KEYS:
            raise InputError(
                f"boundary: the condition '{key}' stands among faces. Put it under a face, or "
                f"under 'default', as in {{'default': {{'{key}': ...}}}}."
            )
        for face in named_faces("boundary", key, dim):
            if face in named:
                raise InputError(
                    f"boundary: the face {face} has two conditions. Remove one, or name each end "
                    "alone."
                )
            named[face] = _written(f"boundary.{key}", by_key[key])
    name = "boundary.default" if named else "boundary"
    default = _written(name, by_key["default"]) if "default" in by_key else None
    conditions: dict[Face, Written] = {}
    for axis in range(dim):
        ends = {face: named.get(face, default) for face in (Face(axis, 0), Face(axis, 1))}
        own = {face: end for face, end in ends.items() if end is not None}
        if any(face in unbounded for face in ends):
            own = _beside_infinity(ends, named, unbounded)
        elif len(own) == 1:
            (given,), (other,) = own, ends.keys() - own
            raise InputError(
                f"boundary: {given} has a condition, and {other} has none or is periodic. Give "
                f"both ends a condition, or make x{axis + 1} periodic."
            )
        conditions |= own
    return conditions


def _beside_infinity(
    ends: Mapping[Face, Written | None],
    named: Collection[Face],
    unbounded: Collection[tuple[int, int]],
) -> dict[Face, Written]:
    """Return the condition at any finite end of an axis that has an infinite one."""
    for face, own in ends.items():
        if face not in unbounded and own is None:
            raise InputError(
                f"boundary: the face {face} is the finite end of an infinite axis, and needs a "
                f"condition. Give one, as in {{'{face}': 'dirichlet'}}."
            )
        is_alone = own is None or own.name.endswith(("-", "+"))
        if (
            face in unbounded
            and face in named
            and is_alone
            and (own is None or own.data or own.where)
        ):
            raise InputError(
                f"boundary: the face {face} is at infinity, where the solution decays to 0. Remove "
                "its condition, or give that axis a finite end."
            )
    return {face: own for face, own in ends.items() if own and face not in unbounded}


def named_faces(field: str, key: object, dim: int) -> list[Face]:
    """Return the face that "x1+" names, or the two of "x1"."""
    match = _FACE.fullmatch(_plain(key))
    axis = -1 if not match else int(match[1]) - 1 if match[1] else "xyz".index(match[2])
    if not match or not 0 <= axis < dim:
        others = " x1 is both its ends, and 'default' every other face." * (field == "boundary")
        raise InputError(
            f"{field}: {brief(key)} is no face. Write x1- for the lower end of x1, and x1+ for the "
            f"upper, up to x{dim}.{others}"
        )
    return [Face(axis, side) for side in (0, 1) if match[3] in ("", "-+"[side])]


def _plain(key: object) -> str:
    return re.sub(r"(?<![0-9])\s|\s(?![0-9])", "", str(key)).lower().replace("\N{MINUS SIGN}", "-")


def _is_by_face(boundary: object) -> bool:
    """Tell a map of faces from one condition, whose misspelt keys are then named as such."""
    return isinstance(boundary, Mapping) and any(_PLACES.fullmatch(_plain(k)) for k in boundary)


def _is_function(entry: object) -> bool:
    known = isinstance(entry, str | numbers.Complex | Function | Grid) or callable(entry)
    return known and not isinstance(entry, bool)


def _written(name: str, given: object) -> Written | None:
    if isinstance(given, str):
        word = given.strip().lower()
        if word == "robin":
            raise InputError(f"{name}: write a Robin condition as {_MEANT[word]}.")
        if word not in WORDS:
            hint = suggestion(word, WORDS)
            data = "" if hint.endswith("?") else " For u = g, write {'value': g}."
            raise InputError(f"{name}: {brief(given)} is not known. {hint}{data}")
        return None if word == "periodic" else Written(name, word == "dirichlet")
    if not isinstance(given, Mapping) or not given:
        several = isinstance(given, list | tuple | np.ndarray)
        hint = " For several, give a map such as {'x1-': ..., 'x1+': ...}." * several
        raise InputError(f"{name}: got {brief(given)}. Give {_EXAMPLES}.{hint}")
    if given.keys() & {*PART_KEYS}:
        return _on_part(name, given)
    for key, entry in given.items():
        if key not in KEYS:
            meant = _MEANT.get(_plain(key))
            hint = f"Write {meant}." if meant else suggestion(str(key), KEYS + PART_KEYS)
            raise InputError(f"{name}: the key {brief(key)} is no part of a condition. {hint}")
        if not _is_function(entry):
            raise InputError(
                f"{name}.{key}: got {brief(entry)}. Give a number, a formula, a function or a "
                "cfc.Grid."
            )
    if "value" in given and len(given) > 1:
        raise InputError(
            f"{name}: a face has a value or a flux, not both. For a Robin condition, give flux "
            "and transfer: surroundings at T give flux = transfer * T."
        )
    data = given.get("value", given.get("flux"))
    return Written(name, "value" in given, data, given.get("transfer"))


def _on_part(name: str, given: Mapping[str, object], depth: int = 0) -> Written:
    own = {key: entry for key, entry in given.items() if key not in PART_KEYS}
    if not own or not isinstance(where := given.get("where"), str):
        raise InputError(
            f"{name}: a condition on a part of a face needs its data and a formula for the part, "
            "as in {'value': 0, 'where': 'y < 0.5', 'elsewhere': 'neumann'}."
        )
    rest = given.get("elsewhere", "neumann")
    if depth > _MOST_PARTS:
        raise InputError(
            f"boundary: a face has over {_MOST_PARTS} parts. Write its data by where(...)."
        )
    if isinstance(rest, Mapping) and rest.keys() & {*PART_KEYS}:
        other: Written | None = _on_part(f"{name}.elsewhere", rest, depth + 1)
    else:
        other = _written(f"{name}.elsewhere", rest)
    if other is None:
        raise InputError(
            f"{name}.elsewhere: a part of a face cannot be periodic. Give a condition."
        )
    condition = _written(name, own)
    assert condition is not None
    return condition._replace(where=where, elsewhere=other)
