"""What `evolve` returns."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cfc.accuracy.outcome import Status
from cfc.arrays import Floats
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
        taken until then.
    status, message
        How it ended and, if it fell short at any time, why.
    """

    times: Floats
    solutions: tuple[Solution, ...]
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
            f"History(dim={self.solutions[0].dim}, times={len(self.times)}, "
            f"status='{self.status}', error_estimate={self.error_estimates.max():.1e})"
        )


def history_contents(result: History) -> Contents:
    """Return what is stored of a history."""
    return sequence_contents(result.solutions, result.status, result.message, times=result.times)
