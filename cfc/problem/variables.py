"""Time and uncertain parameters: variables that follow those of space, as further axes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from cfc.arrays import entries_in
from cfc.axes import normal
from cfc.axes.base import Axis
from cfc.axes.interval import INTERVAL
from cfc.axes.product import ProductBasis
from cfc.bases.base import Role
from cfc.bases.hermite import WIDTH
from cfc.errors import InputError, brief, count, suggestion
from cfc.problem.arguments import checked_name, checked_number
from cfc.problem.domain import Domain

Uncertain: TypeAlias = Mapping[str, Mapping[str, Sequence[float | str] | int]]

TIME = "t"
_MOST_PARAMETERS = 1000
_LAWS = {"uniform": "(low, high)", "normal": "(mean, standard deviation)"}
_EXAMPLE = "{'k': {'uniform': (1, 2)}, 'xi': {'normal': (0, 0.3), 'count': 5}}"


class ExtraVariable(NamedTuple):
    """One further axis, named as formulas write it. Its unit interval starts at `origin`."""

    name: str
    kind: Axis
    origin: float
    width: float
    role: Role = Role.PARAMETER


def time_until(end: float) -> ExtraVariable:
    """Return the time, from 0. An axis needs a length, even if only the start is wanted."""
    return ExtraVariable(TIME, INTERVAL, 0.0, end or 1e-100, Role.TIME)


def extended(space: Domain, variables: Sequence[ExtraVariable]) -> Domain:
    """Return a domain with further axes."""
    if not variables:
        return space
    names, kinds, origins, widths, roles = zip(*variables, strict=True)
    return Domain(
        np.append(space.widths, widths),
        np.append(space.origin, origins),
        space.repeat,
        ProductBasis({**space.basis.bounded, **dict(enumerate(kinds, space.dim))}),
        np.append(space.ends, np.add(origins, widths)),
        names,
        roles[-1] == Role.TIME,
        space.breakpoints,
        space.unbounded,
    )


def uncertain_variables(
    uncertain: Uncertain | None, dim: int, parameters: Mapping[str, complex]
) -> list[ExtraVariable]:
    """Return the uncertain parameters in the order given, with a vector's entries one by one."""
    if uncertain is None:
        return []
    if not isinstance(uncertain, Mapping):
        raise InputError(f"uncertain: got {brief(uncertain)}. Give a map such as {_EXAMPLE}.")
    variables = []
    for given, entry in uncertain.items():
        if (name := checked_name("uncertain", given)) in parameters:
            raise InputError(f"uncertain: {name} is also under parameters. Remove one of them.")
        one = _variable(name, entry, dim, parameters)
        if "count" in entry:
            size = count(f"uncertain.{name}.count", entry["count"], 1, _MOST_PARAMETERS)
            variables += [one._replace(name=f"{name}[{j}]") for j in range(1, size + 1)]
        else:
            variables.append(one)
    if len(variables) > _MOST_PARAMETERS:
        raise InputError(f"uncertain: it has over {_MOST_PARAMETERS:,} parameters. Give fewer.")
    return variables


def _variable(
    name: str, entry: object, dim: int, parameters: Mapping[str, complex]
) -> ExtraVariable:
    field = f"uncertain.{name}"
    if not isinstance(entry, Mapping):
        raise InputError(f"{field}: got {brief(entry)}. Give its law, as in {_EXAMPLE}.")
    for key in entry.keys() - {*_LAWS, "count"}:
        hint = suggestion(str(key), [*_LAWS, "count"])
        raise InputError(
            f"{field}: the key {brief(key)} is not known. {hint} For a log-normal parameter, make "
            f"it normal and write exp({name})."
        )
    if len(laws := [law for law in _LAWS if law in entry]) != 1:
        raise InputError(f"{field}: give exactly one of uniform and normal, as in {_EXAMPLE}.")
    law, pair = laws[0], entry[laws[0]]
    field = f"{field}.{law}"
    if not isinstance(pair, list | tuple | np.ndarray) or entries_in(pair) != 2 or len(pair) != 2:
        raise InputError(f"{field}: got {brief(pair)}. Give {_LAWS[law]}.")
    first, second = (checked_number(field, number, dim, parameters) for number in pair)
    if law == "uniform" and first < second:
        return ExtraVariable(name, INTERVAL, first, second - first)
    if law == "normal" and second > 0:
        width = WIDTH * second
        return ExtraVariable(name, normal.NORMAL, first - width / 2, width)
    raise InputError(
        f"{field}: ({first:g}, {second:g}) leaves it no range. Give {_LAWS[law]}, or put a "
        "fixed number under parameters."
    )
