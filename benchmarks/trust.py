"""Whether bounds and statuses hold with no made-up solution: python -m benchmarks.trust [problems].

Each random equation is also solved by `fft_peer` on two grids, whose distance is the doubt left.
"""

import contextlib
import sys

import numpy as np

from benchmarks.measure import one_thread, print_table
from tests.references.fft_peer import PeerError
from tests.references.random_equations import Trial, trial


def main(problems: int) -> None:
    trials: list[Trial] = []
    seed = 0
    while len(trials) < problems:
        with contextlib.suppress(PeerError):
            trials.append(trial(seed))
        seed += 1
    print(f"The judge could not solve {seed - problems} of the {seed} equations drawn.")
    report(trials)


def report(trials: list[Trial]) -> None:
    """Print how the bounds, and the estimates where there is none, compare with the errors."""
    rows = []
    for label, bounded in (("the bound", True), ("the estimate", False)):
        own = [t for t in trials if (t.solution.error_bound is not None) == bounded]
        if not own:
            continue
        errors, doubts, tolerances = np.array([(t.error, t.doubt, t.tolerance) for t in own]).T
        figures = np.array([t.solution.error_bound or t.solution.error_estimate for t in own])
        converged = np.array([t.solution.status == "converged" for t in own])
        # The judge's own rounding hides errors below this.
        doubts = np.maximum(doubts, 1e-12)
        ratios = (figures / errors)[errors > 3 * doubts]
        counts = [converged, converged & (errors > tolerances), figures < errors - doubts]
        quantiles = (f"{value:.1f}" for value in np.quantile(ratios, [0, 0.5, 0.9]))
        rows.append([label, len(own), *map(np.sum, counts), len(ratios), *quantiles])
    header = "judged by, problems, converged, beyond its tolerance, below the error"
    print_table(f"{header}, errors that the judge resolves, least ratio, median, 90%", rows)


if __name__ == "__main__":
    with one_thread():
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
