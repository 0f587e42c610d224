"""Time and uncertain parameters: variables that follow those of space, as further axes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from cfc.arrays import entries_in
from cfc.axes import normal
from cfc.axes.base import Axis
from cfc.axes.beta import Beta
from cfc.axes.interval import INTERVAL
from cfc.axes.product import ProductBasis
from cfc.bases.base import Role
from cfc.bases.hermite import WIDTH
from cfc.bases.jacobi import typical_part
from cfc.errors import InputError, brief, count, suggestion
from cfc.problem.arguments import checked_name, checked_number
from cfc.problem.domain import Domain

Uncertain: TypeAlias = Mapping[str, Mapping[str, Sequence[float | str] | int]]

TIME = "t"
_MOST_PARAMETERS = 1000
_LAWS = {"uniform": "(low, high)", "normal": "(mean, standard deviation)", "beta": "(p, q)"}
_MOST_SHAPE = 1e6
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
        if (name := checked_name("uncertain", given)) in {
            own.partition("[")[0] for own in parameters
        }:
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
    for key in entry.keys() - {*_LAWS, "count", "interval"}:
        hint = suggestion(str(key), [*_LAWS, "count", "interval"])
        raise InputError(
            f"{field}: the key {brief(key)} is not known. {hint} For a log-normal parameter, make "
            f"it normal and write exp({name})."
        )
    if len(laws := [law for law in _LAWS if law in entry]) != 1:
        raise InputError(
            f"{field}: give exactly one of uniform, normal and beta, as in {_EXAMPLE}."
        )

    def pair_of(key: str, meaning: str) -> tuple[float, float]:
        pair = entry.get(key, (0, 1))
        if (
            not isinstance(pair, list | tuple | np.ndarray)
            or entries_in(pair) != 2
            or len(pair) != 2
        ):
            raise InputError(f"{field}.{key}: got {brief(pair)}. Give {meaning}.")
        first, second = (checked_number(f"{field}.{key}", own, dim, parameters) for own in pair)
        return first, second

    law = laws[0]
    first, second = pair_of(law, _LAWS[law])
    if law == "beta":
        return _beta(name, first, second, *pair_of("interval", _LAWS["uniform"]))
    if "interval" in entry:
        raise InputError(f"{field}.interval: it goes with the law beta. Remove it.")
    if law == "uniform" and first < second:
        return ExtraVariable(name, INTERVAL, first, second - first)
    if law == "normal" and second > 0:
        width = WIDTH * second
        return ExtraVariable(name, normal.NORMAL, first - width / 2, width)
    raise InputError(
        f"{field}.{law}: ({first:g}, {second:g}) leaves it no range. Give {_LAWS[law]}, or put a "
        "fixed number under parameters."
    )


def _beta(name: str, p: float, q: float, low: float, high: float) -> ExtraVariable:
    if not (0 < p <= _MOST_SHAPE and 0 < q <= _MOST_SHAPE):
        raise InputError(
            f"uncertain.{name}.beta: got ({p:g}, {q:g}). Give the shapes (p, q), above 0 and up to "
            "a million. The ends go under interval."
        )
    if not low < high:
        raise InputError(
            f"uncertain.{name}.interval: ({low:g}, {high:g}) leaves it no range. Give (low, high)."
        )
    if p == q == 1:
        return ExtraVariable(name, INTERVAL, low, high - low)
    first, last = (low + (high - low) * own for own in typical_part(p, q))
    return ExtraVariable(name, Beta(p, q), first, last - first)
