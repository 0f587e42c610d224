"""The named numbers that a config asks of a result, each with its error."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cfc.arrays import spread
from cfc.errors import InputError
from cfc.quantities.figures import statistic_of
from cfc.quantities.history import History
from cfc.quantities.response import Response
from cfc.quantities.results import Eigenpairs, Result
from cfc.solution.result import Solution, integral_with_error, unwarned_flux, unwarned_values

MOST_TIMES = MOST_UNCERTAIN = 100
"""The tables show so many times of an evolution, and so many uncertain parameters."""
MOST_POINTS = 20
"""The tables show so many points of `at`."""
_OF_POINT = re.compile(r"u_at([0-9]+)")


class Output(NamedTuple):
    """The value `at` a point, the `flux` through a face, or the `integral` of a formula.

    That may use `parameters`, which are given as the pairs of a name and a number.
    """

    name: str
    kind: str
    given: Any
    parameters: Sequence[tuple[str, float]] = ()


def error_column(name: str) -> str:
    """Name the error of a column."""
    return f"error_at{match[1]}" if (match := _OF_POINT.fullmatch(name)) else f"{name}_error"


def at_time(name: str, time: float) -> str:
    """Name a column at one time, as in norm_t0.5."""
    return f"{name}_t{float(time)!r}".removesuffix(".0")


def columns_of(
    output: Output, *, real: bool, uncertain: Sequence[str] = (), pairs: int = 1
) -> list[str]:
    """Name the numbers of one output, at one time."""
    columns = []
    for name in [output.name, *(f"{output.name}_{k}" for k in range(2, pairs + 1))]:
        columns += [name, error_column(name), *([] if real else [f"{name}_imag"])]
    if uncertain and output.kind != "flux":
        columns += [f"{output.name}_std", f"{output.name}_std_error"]
        columns += [f"{output.name}_sobol_{own}" for own in uncertain[:MOST_UNCERTAIN]]
    return columns


def evaluated(outputs: Sequence[Output], result: Result) -> dict[str, float]:
    """Return the numbers by their columns. Those of a history's last time also have plain names."""
    if isinstance(result, History):
        cells: dict[str, float] = {}
        for k in spread(len(result.times), MOST_TIMES) if outputs else ():
            own = evaluated(outputs, result.solutions[k])
            cells |= own | {at_time(name, result.times[k]): x for name, x in own.items()}
        return cells
    if isinstance(result, Eigenpairs):
        cells = evaluated(outputs, result.functions[0])
        for k, u in enumerate(result.functions[1:], 2):
            cells |= evaluated([own._replace(name=f"{own.name}_{k}") for own in outputs], u)
        return cells
    assert isinstance(result, Solution | Response) or not outputs
    return {name: x for output in outputs for name, x in _numbers(output, result).items()}


def _numbers(output: Output, result: Any) -> Mapping[str, float]:
    try:
        if isinstance(result, Response):
            return _of_response(output, result)
        return _with_error(output.name, *_of_solution(output, result))
    except InputError as error:
        raise type(error)(f"outputs.{output.name}: {str(error).removeprefix('of: ')}") from None


def _with_error(name: str, value: complex, error: float) -> dict[str, float]:
    cells = {name: float(value.real), error_column(name): float(error)}
    return cells | ({f"{name}_imag": float(value.imag)} if np.iscomplexobj(value) else {})


def _of_solution(output: Output, u: Solution) -> tuple[complex, float]:
    if output.kind == "at":
        point = np.array([output.given], float)
        return unwarned_values(u, point).item(), u.error_at(point).item()
    if output.kind == "integral":
        return integral_with_error(u, None, output.given, dict(output.parameters))
    if u.details.get("time") == 0:
        return math.nan, math.nan
    return unwarned_flux(u, output.given), u.flux_error(output.given)


def _of_response(output: Output, response: Response) -> dict[str, float]:
    name = output.name
    if output.kind == "integral":
        own = statistic_of(response._whole, response.names, output.given, dict(output.parameters))[
            0
        ]
        cells = _with_error(name, own.mean, own.mean_error)
        std, error, indices = own.std, own.std_error, own.sobol
    else:
        cells = _with_error(name, *_of_solution(output, response.mean))
        if output.kind == "flux":
            return cells
        point = [output.given]
        std, error = response._std(point)[0].item(), response.std_error(point).item()
        indices = response._sobol(point)[0][0]
    cells |= _with_error(f"{name}_std", std, error)
    shares = zip(response.names[:MOST_UNCERTAIN], indices.tolist(), strict=False)
    return cells | {f"{name}_sobol_{own}": share for own, share in shares}
