"""What `evolve` returns."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cfc.accuracy.outcome import Status
from cfc.arrays import Floats
from cfc.quantities.response import Response
from cfc.solution.result import Contents, Solution, sequence_contents

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """A solution at some times.

    Attributes
    ----------
    times
        Those asked for.
    solutions
        A `Solution` for each, with its own status. Its `details` hold the `time`, and the `steps`
        taken until then. With uncertain parameters, each is a `Response`.
    status, message
        How it ended and, if it fell short at any time, why.
    """

    times: Floats
    solutions: tuple[Any, ...]
    status: Status
    message: str

    @property
    def error_estimates(self) -> Floats:
        """The likely L2 error at each time, relative to the solution then."""
        return np.array([u.error_estimate for u in self.solutions])

    def plot(self) -> "Figure":
        """Return the Matplotlib figure that `cfc solve --plot` draws."""
        from cfc.plots.results import draw_result

        return draw_result(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file that `cfc.load` reads."""
        from cfc.storage import container

        container.write(path, "history", *history_contents(self))

    def __repr__(self) -> str:
        return (
            f"History(dim={in_space(self.solutions[0]).dim}, times={len(self.times)}, "
            f"status='{self.status}', error_estimate={self.error_estimates.max():.1e})"
        )


def history_contents(result: History) -> Contents:
    """Return what is stored of a history."""
    wholes = list(map(whole, result.solutions))
    record, arrays = sequence_contents(wholes, result.status, result.message, times=result.times)
    if isinstance(first := result.solutions[0], Response):
        record["names"] = list(first.names)
    return record, arrays


def whole(u: Solution | Response) -> Solution:
    """Return the function of space and any uncertain parameters."""
    return u._whole if isinstance(u, Response) else u


def in_space(u: Solution | Response) -> Solution:
    """Return a solution, or the mean of a response."""
    return u.mean if isinstance(u, Response) else u
