"""What `cfc eval` takes from a history by `--time`, or from a response by `--given`."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfc.errors import InputError, brief
from cfc.formulas.parse import parse
from cfc.formulas.tree import Constant
from cfc.quantities.history import History
from cfc.quantities.response import Response
from cfc.solution.result import Solution

_CLOSE = 1e-5
"""A time may be given with the six digits of the summary."""
_NEIGHBOURS = 4
"""A refusal suggests so many of the nearest times."""


def real_number(text: str, dim: int = 1) -> float | None:
    """Return the value of a number or of a formula for one, if it is real."""
    try:
        value = parse(text, dim, {})
    except InputError:
        return None
    if not isinstance(value, Constant) or isinstance(value.number, complex):
        return None
    return value.number


def selected(
    result: Solution | History | Response, time: str | None, given: Sequence[str]
) -> Solution | History | Response:
    """Return the solution that an option names or, without one, the whole result."""
    kind = type(result).__name__.lower()
    if time is not None and not isinstance(result, History):
        raise InputError(f"--time: it is for a history, and the file holds a {kind}. Remove it.")
    if isinstance(result, History) and time is not None:
        result = _at_time(result, time)
    if given and isinstance(result, History) and isinstance(result.solutions[0], Response):
        return replace(
            result, solutions=tuple(selected(own, None, given) for own in result.solutions)
        )
    if given and not isinstance(result, Response):
        raise InputError(f"--given: it is for a response, and the file holds a {kind}. Remove it.")
    if isinstance(result, Response) and given:
        values = _values(given)
        try:
            return result.given(values)
        except InputError as error:
            raise InputError(f"--given: {str(error).removeprefix('values: ')}") from None
    return result


def _at_time(history: History, text: str) -> Solution | Response:
    if (time := real_number(text)) is None:
        raise InputError(f"--time: got {brief(text)}. Give one number, such as 0.5.")
    nearest = np.argsort(np.abs(history.times - time), kind="stable")[:_NEIGHBOURS]
    if abs(history.times[nearest[0]] - time) > _CLOSE * abs(time):
        known = ", ".join(f"{t:.6g}" for t in history.times[np.sort(nearest)])
        raise InputError(
            f"--time: the history has no solution at {time:.6g}. Give one of its times, such as "
            f"{known}, or solve again with this among them."
        )
    found: Solution | Response = history.solutions[int(nearest[0])]
    return found


def _values(given: Sequence[str]) -> dict[str, list[float]]:
    """Read entries such as k=0.2, xi=0.1,-0.4 and xi[2]=0.3, which commas may join."""
    values: dict[str, list[float]] = {}
    for entry in (entry for text in given for entry in re.split(r",(?=[^,=]*=)", text)):
        name, _, text = (part.strip() for part in entry.partition("="))
        parts = [real_number(part) for part in text.removeprefix("[").removesuffix("]").split(",")]
        numbers = [number for number in parts if number is not None]
        if len(numbers) < len(parts):
            raise InputError(f"--given: got {brief(entry)}. Write it like k=0.2 or xi=0.1,-0.4.")
        stem = name.partition("[")[0]
        if any(other in (name, stem) or other.startswith(f"{name}[") for other in values):
            raise InputError(f"--given: {brief(name)} is named twice. Name each once.")
        values[name] = numbers
    return values
