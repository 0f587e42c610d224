"""What the rows of every kind of sweep share."""

import tracemalloc
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from cfc.errors import InputError
from cfc.solution.result import Solution
from cfc.sweep.running.tasks import Recipe
from cfc.sweep.store.rows import VALUE, SolveRow

if TYPE_CHECKING:
    from cfc.quantities.results import Result


def cells_of(solution: Solution) -> dict[str, object]:
    """Return a solution's own cells of its row."""
    names = ("error", "residual", "error_bound", "error_estimate", "terms", "status", "message")
    return {**solution.details, **{name: getattr(solution, name) for name in names}}


def peak_mb(solve: Callable[[], object]) -> float:
    """Solve again, matrix included, under tracemalloc, which would spoil the timing."""
    tracemalloc.start()
    try:
        solve()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def with_outputs(cells: Mapping[str, object], recipe: Recipe, result: "Result") -> SolveRow:
    """Return a row with the outputs of its result. One that fails leaves the others."""
    tracebacks, found = "", dict(cells)
    for output in recipe.outputs or ():
        from cfc.quantities.outputs import Output, evaluated  # most jobs need not import these

        try:
            numbers = evaluated([Output(*output)], result)
        except InputError as error:
            found["message"] = f"{found.get('message') or ''} {error}".strip()
            tracebacks += f"Error: {error}\n"
        else:
            found |= {VALUE + name: number for name, number in numbers.items()}
    return SolveRow(found, traceback=tracebacks)
