"""What `eigenpairs` returns, and the files of every result."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cfc.accuracy.outcome import Status
from cfc.arrays import Floats, Values
from cfc.quantities.history import History, history_contents
from cfc.quantities.response import Response, response_contents
from cfc.solution.diffusivity import BOUNDS, Diffusivity, diffusivity_contents
from cfc.solution.result import Solution, sequence_contents, solution_contents, stored_solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cfc.storage.container import Stored


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """The lowest eigenvalues of an operator, and their functions.

    Attributes
    ----------
    values
        Ascending, with repeats.
    functions
        A `Solution` for each. They are orthogonal, and their mean squares are 1, under the
        weight in which the operator is symmetric. Their errors are about the square roots of
        the values', or smaller. One that needs more than `max_terms` says so in its own status.
    error_estimates
        The absolute error of each value.
    status, message
        How it ended and, if it fell short, why.
    """

    values: Floats
    functions: tuple[Solution, ...]
    error_estimates: Floats
    status: Status
    message: str

    def plot(self) -> "Figure":
        """Return the Matplotlib figure that `cfc solve --plot` draws."""
        from cfc.plots.results import draw_result

        return draw_result(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file that `cfc.load` reads."""
        from cfc.storage import container

        container.write(path, *result_contents(self))


Result = Solution | Diffusivity | Eigenpairs | History | Response
KINDS = ("solution", "diffusivity", "eigenpairs", "history", "response")


def result_contents(result: Result) -> tuple[str, dict[str, Any], list[tuple[str, Values]]]:
    """Return what is stored of a result: its kind, plain values, and named arrays."""
    if isinstance(result, Solution):
        return "solution", *solution_contents(result)
    if isinstance(result, Response):
        return "response", *response_contents(result)
    if isinstance(result, Diffusivity):
        return "diffusivity", *diffusivity_contents(result)
    if isinstance(result, History):
        return "history", *history_contents(result)
    arrays = {"values": result.values, "error_estimates": result.error_estimates}
    contents = sequence_contents(result.functions, result.status, result.message, **arrays)
    return "eigenpairs", *contents


def stored_result(stored: "Stored", kind: str, record: dict[str, Any]) -> Result:
    """Read what `result_contents` gave."""
    if kind == "solution":
        return stored_solution(stored, record)
    if kind == "response":
        return Response(tuple(record["names"]), stored_solution(stored, record))
    outcome = Status(record["status"]), record["message"]
    if kind == "diffusivity":
        arrays = stored["tensor"], stored["velocity"]
        lower, upper = (stored[name] if name in stored else None for name in BOUNDS)  # noqa: SIM401
        error, terms = record["error_estimate"], record["terms"]
        return Diffusivity(*arrays, error, *outcome, terms, lower, upper)
    functions = (
        stored_solution(stored, own, f"function{k}/") for k, own in enumerate(record["functions"])
    )
    if kind == "history" and "names" in record:
        responses = (Response(tuple(record["names"]), u) for u in functions)
        return History(stored["times"], tuple(responses), *outcome)
    if kind == "history":
        return History(stored["times"], tuple(functions), *outcome)
    return Eigenpairs(stored["values"], tuple(functions), stored["error_estimates"], *outcome)


def load_file(path: str | os.PathLike[str], kinds: Sequence[str] = KINDS) -> Result:
    """Read what a result's `save` wrote."""
    from cfc.storage import container

    with container.read(path, kinds, "Restore a copy, or solve again.") as stored:
        return stored_result(stored, stored.kind, stored.parameters)
