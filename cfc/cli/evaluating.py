"""`cfc eval`."""

import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from cfc.arrays import Floats, Values
from cfc.cli.output import require_writable, warn_if_unsure
from cfc.cli.selecting import real_number, selected
from cfc.cli.summaries import is_train
from cfc.errors import ConvergenceWarning, InputError, brief, count
from cfc.inputs.tables import read_points
from cfc.memory import require_memory
from cfc.problem.data import unit_cell
from cfc.quantities.history import History, in_space
from cfc.quantities.response import Response
from cfc.quantities.results import load_file
from cfc.solution.result import Solution, domain_of, gradient_on_grid
from cfc.solution.slices import held_point
from cfc.storage import container
from cfc.storage.atomic import replacing


class _Points(NamedTuple):
    """Points and, if they are a grid, its size, its axes and where it holds the others."""

    x: Floats
    grid: tuple[int, list[int], Floats] | None = None


def evaluate_file(
    solution: Path,
    points: Path | None,
    axes: str | None,
    grid: int,
    at: list[str],
    gradient: bool,
    error: bool,
    out: Path | None,
    time: str | None = None,
    given: Sequence[str] = (),
) -> None:
    """Write the columns x1 ... xd, u and, if asked, u_error and du_dx1 ... du_dxd.

    A history adds t. A response has mean for u, and adds std and the total Sobol indices.
    """
    if (points is None) == (axes is None) or (at and points):
        raise InputError("points, --slice: give either a file of points, or --slice with any --at.")
    require_writable("--out", out, [solution, points], (".csv", ".h5", ".hdf5"))
    saved = load_file(solution, ["solution", "history", "response"])
    assert isinstance(saved, Solution | History | Response)
    result = selected(saved, time, given)
    if result.message:
        text = f"{solution}: {result.status}: {result.message}"
        warnings.warn(text, ConvergenceWarning, stacklevel=1)
    if isinstance(saved, Solution):
        warn_if_unsure(saved)
    functions = _functions(result)
    dim, copies = functions[0].dim, len(functions)
    if points is None:
        width = copies * dim + (len(result.names) if isinstance(result, Response) else 0)
        where = _slice(functions[0], str(axes), count("--grid", grid), at, width)
    else:
        unit_cell(str(points), x := read_points(points, dim), domain_of(functions[0]))
        require_memory(f"{points}: the result", 64 * x.size * copies, "Give fewer points.")
        where = _Points(x)
    columns = _table(result, where, gradient, error)
    if out is None:
        _write_csv(sys.stdout, columns)
    elif out.suffix.lower() == ".csv":
        with replacing(out) as temporary, temporary.open("w") as file:
            _write_csv(file, columns)
    else:
        container.write(out, "values", {"dim": dim}, columns.items())


def _functions(result: Solution | History | Response) -> Sequence[Solution]:
    if isinstance(result, History):
        return list(map(in_space, result.solutions))
    return [result.mean if isinstance(result, Response) else result]


def _table(
    result: Solution | History | Response, where: _Points, gradient: bool, error: bool
) -> dict[str, Values]:
    if isinstance(result, History):
        parts = [_table(own, where, gradient, error) for own in result.solutions]
        joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        return {"t": np.repeat(result.times, len(where.x)), **joined}
    if isinstance(result, Solution):
        return _columns("u", result, where, gradient, error)
    indices = zip(result.names, result.sobol(where.x).T, strict=True)
    columns = _columns("mean", result.mean, where, gradient, error) | {"std": result.std(where.x)}
    return columns | {f"sobol_{k}": own for k, own in indices}


def _columns(
    name: str, u: Solution, where: _Points, gradient: bool, error: bool
) -> dict[str, Values]:
    x, grid = where
    columns: dict[str, Values] = {f"x{j}": column for j, column in enumerate(x.T, 1)}
    # Only a call at points warns of a train's uncertain values.
    columns[name] = u(x) if grid is None or is_train(u) else u.on_grid(*grid).ravel()
    if error:
        columns[f"{name}_error"] = u.error_at(x)
    if gradient:
        slopes = u.gradient(x).T if grid is None else gradient_on_grid(u, *grid)
        columns |= {f"d{name}_dx{j}": du.ravel() for j, du in enumerate(slopes, 1)}
    return columns


def _axis(option: str, name: str, dim: int) -> int:
    match = re.fullmatch(r"\s*(?:[xX]_?)?([0-9]{1,9})\s*", name)
    if not match or not 1 <= int(match[1]) <= dim:
        raise InputError(f"{option}: {brief(name)} is no variable. Use x1 to x{dim}.")
    return int(match[1]) - 1


def _held(entry: str, dim: int) -> tuple[int, float]:
    name, _, text = entry.partition("=")
    if (value := real_number(text, dim)) is None:
        raise InputError(f"--at: got {brief(entry)}. Write it like x3=0.25.")
    return _axis("--at", name, dim), value


def _slice(u: Solution, names: str, size: int, at: list[str], width: int) -> _Points:
    """Return a grid, if there is memory for about `width` numbers at each of its nodes."""
    axes = [_axis("--slice", name, u.dim) for name in names.split(",")]
    held = [_held(entry, u.dim) for text in at for entry in text.split(",")]
    if len({*axes, *dict(held)}) < len(axes) + len(held):
        raise InputError("--slice, --at: a variable is named twice. Name each once.")
    total = min(size ** len(axes), 10**18)
    remedy = "Lower --grid, or slice fewer variables."
    require_memory("--grid: the slice", 64 * total * width, remedy)
    domain = domain_of(u)
    if size < 2 and domain.basis.bounded.keys() & axes:
        raise InputError("--grid: a grid from wall to wall has both ends. Give at least 2.")
    middles = {j: u.origin[j] + u.period[j] / 2 for j in domain.basis.bounded}
    point = held_point(middles | dict(held), np.zeros(u.dim))[0]
    domain.checked_unit("--at", [point])
    x = [np.broadcast_to(coordinate, total) for coordinate in point]
    for axis, nodes in zip(axes, np.indices((size,) * len(axes)), strict=True):
        x[axis] = domain.nodes(axis, size)[nodes.ravel()]
    return _Points(np.column_stack(x), (size, axes, point))


def _write_csv(file: TextIO, columns: dict[str, Values]) -> None:
    real: dict[str, Values] = {}
    for name, column in columns.items():
        parts = {f"{name}_real": column.real, f"{name}_imag": column.imag}
        real |= parts if np.iscomplexobj(column) else {name: column}
    file.write(",".join(real) + "\n")
    for row in np.column_stack(list(real.values())):
        file.write(",".join(map(repr, row.tolist())) + "\n")
