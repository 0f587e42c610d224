"""`cfc solve`."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console

from cfc.accuracy.outcome import Status
from cfc.arrays import Floats
from cfc.cli import summaries
from cfc.cli.output import print_json, require_writable, warn_if_unsure
from cfc.config.reading import read_single
from cfc.config.single import Single
from cfc.fourier.galerkin.solver import Galerkin
from cfc.index_sets.families import make_index_set
from cfc.inputs.code import split_reference
from cfc.inputs.images import is_image
from cfc.inputs.problems import Posed, named_in, with_files_read
from cfc.problem.gradients import Gradient
from cfc.problem.grid import TIME_AXIS, Grid, LabelledGrid, checked_axes
from cfc.quantities.computing import quantity
from cfc.quantities.outputs import evaluated
from cfc.quantities.results import Result
from cfc.solution.result import Solution, size_of
from cfc.solvers.solving import solve

_INTERRUPTED = 130
"""The shell's exit code for Ctrl-C."""
_QUIET_SECONDS = 3.0


def solve_file(file: Path, out: Path | None, plot: Path | None, as_json: bool) -> None:
    """Compute what a file asks for, then save, draw and summarise it."""
    single = read_single(file)
    (arguments,) = single.expanded()
    inputs = [file, *map(Path, named_in(arguments, "file"))]
    inputs += [split_reference(name)[0] for name in named_in(arguments, "function")]
    require_writable("--out", out, inputs)
    require_writable("--plot", plot, [*inputs, out], (".png", ".pdf", ".svg"))
    with Console(stderr=True).status("Solving"):
        arguments = with_files_read(arguments)
        posed = Posed.of(arguments)
        at, rounds = single.points(posed.equation), _Rounds()
        outputs = single.outputs_for(posed.equation)
        try:
            result, interrupted = _computed(single, posed, at, rounds.add), False
        except KeyboardInterrupt:
            if rounds.best is None:
                raise
            message = "It was interrupted, and this is the best round. Solve again to finish."
            result = replace(rounds.best, status=Status.BUDGET_EXHAUSTED, message=message)
            out, plot, interrupted = _unfinished_path(out), _unfinished_path(plot), True
            written = "".join(f" Writing {path}." for path in (out, plot) if path)
            print(f"Interrupted. The best round so far is kept.{written}", file=sys.stderr)
    if out is not None:
        result.save(out)
    if plot is not None:
        from cfc.plots.style import save

        save(result.plot(), plot)
    numbers = {} if interrupted else evaluated(outputs, result)
    if as_json:
        print_json(summaries.record(result, at) | ({"outputs": numbers} if numbers else {}))
    else:
        orders = _axis_orders(arguments, posed.problem.dim, on_face=False)
        print(summaries.text(result, _layout(posed, orders, inputs), at))
        if numbers:
            print(summaries.of_outputs(outputs, numbers, result))
    if interrupted:
        sys.exit(_INTERRUPTED)


class _Rounds:
    """Shows the rounds of a solve, and holds the best of them."""

    best: Solution | None = None

    def add(self, u: Solution) -> None:
        """Take the solution of a round."""
        if self.best is None or u.error_estimate <= self.best.error_estimate:
            self.best = u
        print(f"{_effort(u)}, estimated error {u.error_estimate:.1e}", file=sys.stderr)


class _Steps:
    """Shows an evolution, whose steps are many: a line after each round, and every few seconds."""

    def __init__(self) -> None:
        self._count, self._error, self._shown = 0, math.inf, -math.inf

    def add(self, terms: int, error: float) -> None:
        """Take the size after a step, and the error of the last round."""
        self._count += 1
        if error != self._error or time.monotonic() - self._shown > _QUIET_SECONDS:
            self._error, self._shown = error, time.monotonic()
            known = f", estimated error {error:.1e}" if math.isfinite(error) else ""
            print(f"evolution: step {self._count:,}, {terms:,} terms{known}", file=sys.stderr)


def _unfinished_path(path: Path | None) -> Path | None:
    """Return where an unfinished result goes: it must not replace a finished one."""
    return path.with_stem(f"{path.stem}-interrupted") if path and path.exists() else path


def _computed(
    single: Single, posed: Posed, at: Floats | None, on_round: Callable[[Solution], None]
) -> Result:
    solver = single.solver.solver if single.solver else None
    if single.compute != "solution":
        image = posed.equation.image
        method = solver.name if solver else single.compute  # the library may take either solver
        effort = "image: {:,} pixels" if image else method + ": {:,} terms"
        report = _Steps().add if posed.times else partial(_print_round, effort)
        count, bloch = single.count, single.bloch
        return quantity(single.compute, posed, count, bloch, single.tolerance, solver, report, at)
    sets = single.index_set.expanded(posed.problem.dim) if single.index_set else []
    u = solve(
        posed.problem,
        samples=single.samples,
        tolerance=single.tolerance,
        max_samples=single.max_samples,
        index_set=make_index_set(sets[0]) if sets else None,
        solver=solver,
        rng=single.seed,
        sampling=single.sampling,
        progress=on_round,
        at=at,
        guess=posed.guess,
    )
    warn_if_unsure(u)
    return u


def _print_round(effort: str, terms: int, error: float) -> None:
    print(f"{effort.format(terms)}, estimated error {error:.1e}", file=sys.stderr)


def _effort(u: Solution) -> str:
    if summaries.is_train(u):
        return f"{u.solver}: {summaries.train_size(u)}"
    effort = u.solver if u.solver == Galerkin.name else f"{u.solver}, {u.samples:,} samples"
    return f"{effort}: {size_of(u):,} terms, residual {u.residual:.1e}"


def _layout(posed: Posed, orders: set[str], files: list[Path]) -> dict[str, str]:
    """Say how arrays and images lie in the cell."""
    rows = {"axis order": ", ".join(sorted(orders))}
    if any(map(is_image, files)):
        rows["axis order"] += "; an image is array[row, column], a stack array[page, row, column]"
    if (image := posed.equation.image) is not None:
        sides = zip(image.axes, image.period[image.axes] / image.values.shape, strict=True)
        rows["pixel size"] = ", ".join(f"{side:.6g} along x{axis + 1}" for axis, side in sides)
    return rows


def _axis_orders(value: Any, dim: int, *, on_face: bool) -> set[str]:
    """Say how the arrays among a problem's arguments were read."""
    if isinstance(value, Gradient):
        return _axis_orders(value.potential, dim, on_face=on_face)
    if isinstance(value, dict):
        each = (_axis_orders(v, dim, on_face=on_face or k == "boundary") for k, v in value.items())
        return set().union(*each)
    if not isinstance(value, Grid):
        return set()
    if on_face and value.axes is None and np.ndim(value.values) < dim:
        return {"on a face, array[its variables, in order]"}
    axes = checked_axes(value.axes, np.ndim(value.values), dim)
    names = ["t" if axis == TIME_AXIS else f"x{axis + 1}" for axis in axes]
    labels = value.labels if isinstance(value, LabelledGrid) else ()
    renamed = ", ".join(f"{label} is {name}" for label, name in zip(labels, names, strict=False))
    return {f"array[{', '.join(names)}]" + (f" ({renamed})" if renamed else "")}
