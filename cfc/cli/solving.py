"""`cfc solve`."""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console

from cfc.cli import summaries
from cfc.cli.output import print_json, require_writable, warn_if_unsure
from cfc.config.reading import read_single
from cfc.config.single import Single
from cfc.index_sets.families import make_index_set
from cfc.inputs.code import split_reference
from cfc.inputs.images import is_image
from cfc.inputs.placing import LabelledGrid
from cfc.inputs.problems import named_in, with_files_read
from cfc.problem.equation import Problem, equation_of
from cfc.problem.gradients import Gradient
from cfc.problem.grid import Grid, checked_axes
from cfc.quantities.computing import quantity
from cfc.quantities.results import Result
from cfc.solution.result import Solution
from cfc.solvers.galerkin.solver import Galerkin
from cfc.solvers.solving import solve


def solve_file(file: Path, out: Path | None, plot: Path | None, as_json: bool) -> None:
    """Compute what a file asks for, then save, draw and summarise it."""
    single = read_single(file)
    (arguments,) = single.problem.expanded()
    inputs = [file, *map(Path, named_in(arguments, "file"))]
    inputs += [split_reference(name)[0] for name in named_in(arguments, "function")]
    require_writable("--out", out, inputs)
    require_writable("--plot", plot, [*inputs, out], (".png", ".pdf", ".svg"))
    with Console(stderr=True).status("Solving"):
        arguments = with_files_read(arguments)
        problem = Problem(**arguments)
        result = _computed(single, problem)
    if out is not None:
        result.save(out)
    if plot is not None:
        from cfc.plots.results import draw_result
        from cfc.plots.style import save

        save(draw_result(result), plot)
    if as_json:
        print_json(summaries.record(result))
    else:
        orders = _axis_orders(arguments, problem.dim)
        print(summaries.text(result, _layout(problem, orders, inputs)))


def _computed(single: Single, problem: Problem) -> Result:
    solver = single.solver.solver if single.solver else None
    if single.compute != "solution":
        image = equation_of(problem, pixels=True).image
        progress = partial(_round, "image: {:,} pixels" if image else "galerkin: {:,} terms")
        asked = single.count, single.bloch, single.tolerance
        return quantity(single.compute, problem, *asked, solver, progress)
    sets = single.index_set.expanded(problem.dim) if single.index_set else []
    u = solve(
        problem,
        samples=single.samples,
        tolerance=single.tolerance,
        max_samples=single.max_samples,
        index_set=make_index_set(sets[0]) if sets else None,
        solver=solver,
        rng=single.seed,
        sampling=single.sampling,
        progress=_progress,
    )
    warn_if_unsure(u)
    return u


def _round(effort: str, terms: int, error: float) -> None:
    print(f"{effort.format(terms)}, estimated error {error:.1e}", file=sys.stderr)


def _progress(u: Solution) -> None:
    effort = u.solver if u.solver == Galerkin.name else f"{u.solver}, {u.samples:,} samples"
    figures = f"residual {u.residual:.1e}, estimated error {u.error_estimate:.1e}"
    print(f"{effort}: {u.terms:,} terms, {figures}", file=sys.stderr)


def _layout(problem: Problem, orders: set[str], files: list[Path]) -> dict[str, str]:
    """Say how arrays and images lie in the cell."""
    rows = {"axis order": ", ".join(sorted(orders))}
    if any(map(is_image, files)):
        rows["axis order"] += "; an image is array[row, column], a stack array[page, row, column]"
    if (image := equation_of(problem, pixels=True).image) is not None:
        sides = zip(image.axes, image.period[image.axes] / image.values.shape, strict=True)
        rows["pixel size"] = ", ".join(f"{side:.6g} along x{axis + 1}" for axis, side in sides)
    return rows


def _axis_orders(value: Any, dim: int) -> set[str]:
    """Say how the arrays among a problem's arguments were read."""
    if isinstance(value, Gradient):
        return _axis_orders(value.potential, dim)
    if isinstance(value, dict):
        return set().union(*(_axis_orders(entry, dim) for entry in value.values()))
    if not isinstance(value, Grid):
        return set()
    axes = checked_axes(value.axes, np.ndim(value.values), dim)
    names = [f"x{axis + 1}" for axis in axes]
    labels = value.labels if isinstance(value, LabelledGrid) else ()
    renamed = ", ".join(f"{label} is {name}" for label, name in zip(labels, names, strict=False))
    return {f"array[{', '.join(names)}]" + (f" ({renamed})" if renamed else "")}
