"""The columns of a solve's row, and how a file of the store holds rows."""

import itertools
import json
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from cfc.arrays import Values, spread
from cfc.quantities.outputs import MOST_POINTS, MOST_TIMES, MOST_UNCERTAIN, at_time
from cfc.sweep.store.blocks import Block

COLUMNS = (
    "error",
    "residual",
    "status",
    "terms",
    "seconds",
    "error_bound",
    "eta",
    "gap",
    "memory_mb",
    "message",
    "error_estimate",
)
"""In the order of runs.csv. A file from before a column was added lacks it."""
TRAIN_COLUMNS = ("rank", "degree")
"""Only the files and the tables that have trains have these."""
TEXTS = ("status", "message")
VALUE = "value/"
"""Starts the stored name of a number that `compute` or `at` gives."""
MOST_AXES = 9
"""The tables show so many axes of a diffusivity. `cfc.load` gives the whole tensor."""
IN_TIME = ("norm", "integral")
_OF_RESPONSE = ("std_norm", "mean_norm", "mean_integral")
_TIME = re.compile(r"(.+)_t([0-9.e+-]+)")

Arrays = Sequence[tuple[str, Values]]


class SolveRow(NamedTuple):
    """One solve: its cells, the arrays of its solution if that is kept, and why it failed."""

    cells: Mapping[str, Any]
    solution: Arrays = ()
    traceback: str = ""


def value_columns(compute: str, dim: int, pairs: int) -> list[str]:
    """Name the numbers that `compute` gives, if it has no further axes."""
    axes = range(1, min(dim, MOST_AXES) + 1)
    if compute == "effective_diffusivity":
        entries = itertools.combinations_with_replacement(axes, 2)
        return [*(f"D{i}{j}" for i, j in entries), *(f"v{j}" for j in axes)]
    if compute == "eigenpairs":
        return [f"lambda{k}" for k in range(1, pairs + 1)]
    return ["relative_norm"] if compute == "stationary_density" else []


def bound_columns(dim: int) -> list[str]:
    """Name the bounds on the diagonal of an image's diffusivity."""
    return [
        f"D{j}{j}_{side}" for j in range(1, min(dim, MOST_AXES) + 1) for side in ("lower", "upper")
    ]


def in_time(*, uncertain: bool) -> Sequence[str]:
    """Name the numbers that every evolution has."""
    return _OF_RESPONSE if uncertain else IN_TIME


def history_columns(names: Sequence[str], times: Sequence[float]) -> list[str]:
    """Name some numbers of an evolution: plainly at its last time, and then at each time."""
    shown = [times[k] for k in spread(len(times), MOST_TIMES)]
    return [*names, *itertools.starmap(at_time, itertools.product(names, shown))]


def time_of(column: str, names: Collection[str]) -> tuple[str, float] | None:
    """Return which of some numbers a column holds at one time, and that time."""
    with suppress(ValueError):
        if (match := _TIME.fullmatch(column)) and match[1] in names:
            return match[1], float(match[2])
    return None


def response_columns(names: Sequence[str]) -> list[str]:
    """Name the numbers of a propagation."""
    indices = (f"sobol_{name}" for name in names[:MOST_UNCERTAIN])
    return [*_OF_RESPONSE, *indices]


def point_columns(points: int, *, real: bool) -> list[list[str]]:
    """Name, for each point of `at`, the value's real part, its error, and any imaginary part."""
    return [
        [f"u_at{k}", f"error_at{k}", *([] if real else [f"u_at{k}_imag"])]
        for k in range(1, min(points, MOST_POINTS) + 1)
    ]


def kept(kind: str, record: Mapping[str, Any], arrays: Arrays) -> Arrays:
    """Return a result as arrays alone."""
    return [("record", np.array(json.dumps([kind, record]).encode())), *arrays]


def solution_prefix(run: int, item: int) -> str:
    """Return the start of the names of a kept solution's arrays."""
    return f"solutions/run{run}_m{item}/"


def row_arrays(block: Block, runs: Sequence[Sequence[SolveRow]]) -> Iterator[tuple[str, Values]]:
    """Yield one array a column, of shape (items, runs), and then those of the kept solutions."""
    given = {name for rows in runs for row in rows for name in row.cells}
    more = sorted(n for n in given if n.startswith(VALUE) or n in ("samples", *TRAIN_COLUMNS))
    for name in (*COLUMNS, *more):
        cells = [[row.cells.get(name) for row in rows] for rows in runs]
        if name in TEXTS:
            texts = [[str(c or "").encode(errors="replace") for c in row] for row in cells]
            yield name, np.array(texts).T
        else:
            yield name, np.array(cells, np.float64).T
    for run, rows in zip(block.runs, runs, strict=True):
        for item, row in zip(block.items, rows, strict=True):
            yield from ((solution_prefix(run, item) + name, array) for name, array in row.solution)
