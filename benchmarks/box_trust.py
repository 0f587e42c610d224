"""Whether statuses hold on boxes: python -m benchmarks.box_trust [count [first]].

No solution is made up: `dense_peer` judges. Its results are kept in the system's temporary folder.
"""

import itertools
import sys

import numpy as np

from benchmarks.measure import one_thread, print_table
from tests.references.fft_peer import PeerError
from tests.references.random_boxes import Trial, random_problem, trial


def _listed(title: str, trials: list[Trial]) -> None:
    rows = []
    for t in trials:
        drawn, u = random_problem(t.seed), t.solution
        figures = (f"{x:.1e}" for x in (t.tolerance, u.error_estimate, t.error, t.doubt))
        size, traits = f"{len(drawn.active)} of {u.dim}", ", ".join(drawn.traits)
        rows.append([t.seed, size, traits, u.status, *figures, f"{t.seconds:.1f}"])
    if rows:
        print(f"{title}:\n")
        header = "seed, variables, traits, status, tolerance, estimate, error, doubt, seconds"
        print_table(header, rows)


def report(trials: list[Trial]) -> None:
    """Print how the estimates compare with the errors, and the trials that need a look."""
    converged = [t for t in trials if t.solution.status == "converged"]
    beyond = [t for t in converged if not t.error <= t.tolerance]
    # The judge's doubt, and its rounding, hide smaller errors.
    resolved = [t for t in trials if t.error > max(3 * t.doubt, 1e-11)]
    ratios = [t.solution.error_estimate / t.error for t in resolved] or [np.nan]
    quantiles = np.quantile(ratios, [0, 0.1, 0.5, 0.9, 1], method="nearest")
    _listed("Not converged", [t for t in trials if t.solution.status != "converged"])
    _listed("The slowest", sorted(trials, key=lambda t: -t.seconds)[:5])
    _listed(
        "Below half the error", [t for t in resolved if t.solution.error_estimate < t.error / 2]
    )
    _listed("Converged, but beyond the tolerance", beyond)
    counts = map(len, (trials, converged, beyond, resolved))
    print_table(
        "problems, converged, beyond the tolerance, errors that the judge resolves, "
        "least estimate / error, 10%, median, 90%, greatest, seconds",
        [[*counts, *(f"{q:.2g}" for q in quantiles), f"{sum(t.seconds for t in trials):.0f}"]],
    )


def main(count: int = 300, first: int = 0) -> None:
    trials, failures = [], 0
    for seed in itertools.count(first):
        try:
            trials.append(trial(seed))
        except PeerError as error:
            print(f"Seed {seed} is left out: {error}.", flush=True)
        except Exception as error:
            failures += 1
            print(f"Seed {seed} raised {error!r}", flush=True)
        if len(trials) + failures >= count:
            break
    report(trials)
    if failures:
        sys.exit(f"{failures} more raised an error.")


if __name__ == "__main__":
    with one_thread():
        main(*map(int, sys.argv[1:]))
