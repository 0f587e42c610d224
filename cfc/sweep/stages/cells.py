"""What the rows of every kind of sweep share."""

import tracemalloc
from collections.abc import Callable

from cfc.solution.result import Solution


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
