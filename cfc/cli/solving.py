"""`cfc solve`."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console

from cfc.cli.output import print_json, require_writable, warn_if_unsure
from cfc.config.reading import read_single
from cfc.index_sets.families import make_index_set
from cfc.inputs.problems import files_of, with_files_read
from cfc.problem.cell import Cell
from cfc.problem.equation import Problem
from cfc.problem.grid import Grid, checked_axes
from cfc.solution.result import Solution
from cfc.solution.solving import solve
from cfc.solvers.galerkin.options import Galerkin

_MOST_SHARES = 10


def solve_file(file: Path, out: Path | None, plot: Path | None, as_json: bool) -> None:
    """Solve a file's problem, then save, draw and summarise the solution."""
    single = read_single(file)
    (arguments,) = single.problem.expanded()
    inputs = [file, *map(Path, files_of(arguments))]
    require_writable("--out", out, inputs)
    require_writable("--plot", plot, [*inputs, out], (".png", ".pdf", ".svg"))
    sets = single.index_set.expanded(arguments["dim"]) if single.index_set else []
    with Console(stderr=True).status("Solving"):
        arguments = with_files_read(arguments)
        u = solve(
            Problem(**arguments),
            samples=single.samples,
            tolerance=single.tolerance,
            max_samples=single.max_samples,
            index_set=make_index_set(sets[0]) if sets else None,
            solver=single.solver.solver if single.solver else None,
            rng=single.seed,
            sampling=single.sampling,
            progress=_progress,
        )
    warn_if_unsure(u)
    if out is not None:
        u.save(out)
    if plot is not None:
        from cfc.plots.solution import draw_solution
        from cfc.plots.style import save

        save(draw_solution(u), plot)
    if as_json:
        print_json(_record(u))
    else:
        print(_summary(u, _axis_orders(arguments, u.dim)))


def _progress(u: Solution) -> None:
    effort = u.solver if u.solver == Galerkin.name else f"{u.solver}, {u.samples:,} samples"
    figures = f"residual {u.residual:.1e}, estimated error {u.error_estimate:.1e}"
    print(f"{effort}: {u.terms:,} terms, {figures}", file=sys.stderr)


def _record(u: Solution) -> dict[str, Any]:
    names = ["status", "message", "solver", "samples", "terms", "residual", "error_bound"]
    names += ["bound_note", "error_estimate"] + ["error"] * (u.error is not None)
    shares = {f"x{j}": share for j, share in enumerate(u.variance_shares().tolist(), 1)}
    record = {name: getattr(u, name) for name in names} | {"variance_shares": shares}
    if (mean := u.removed_mean) is not None:
        record["removed_mean"] = [mean.real, mean.imag] if isinstance(mean, complex) else mean
    return record


def _axis_orders(value: Any, dim: int) -> set[str]:
    """Say how the arrays among a problem's arguments were read."""
    if isinstance(value, dict):
        return set().union(*(_axis_orders(entry, dim) for entry in value.values()))
    if not isinstance(value, Grid):
        return set()
    axes = checked_axes(value.axes, np.ndim(value.values), dim)
    return {f"array[{', '.join(f'x{axis + 1}' for axis in axes)}]"}


def _summary(u: Solution, axis_orders: set[str]) -> str:
    shares = u.variance_shares()
    order = [j for j in np.argsort(-shares, kind="stable")[:_MOST_SHARES] if shares[j] >= 5e-4]
    parts = [f"x{j + 1} {shares[j]:.1%}" for j in order]
    parts += [f"others {abs(shares.sum() - shares[order].sum()):.1%}"] * (len(order) < u.dim)
    finite = u.error_bound is not None and np.isfinite(u.error_bound)
    rows = {
        "status": f"{u.status} ({u.solver})",
        "error bound": f"{u.error_bound:.1e} {u.bound_note}".strip() if finite else u.bound_note,
        "estimate": f"{u.error_estimate:.1e}",
        "error": None if u.error is None else f"{u.error:.1e}",
        "residual": f"{u.residual:.1e}",
        "samples": f"{u.samples:,}" if u.samples else None,
        "terms": f"{u.terms:,}",
        "cell": str(Cell(u.period, u.origin)),
        "axis order": ", ".join(sorted(axis_orders)),
        "removed mean": None if u.removed_mean is None else f"{u.removed_mean:.10g}",
        "variance": ", ".join(parts),
    }
    return "\n".join(f"{name:<13}{text}" for name, text in rows.items() if text)
