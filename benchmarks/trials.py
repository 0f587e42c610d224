"""The report on the random trials of `evolve` and `propagate`."""

import sys
from collections.abc import Callable

import numpy as np

from benchmarks.measure import print_table
from tests.references.fft_peer import PeerError
from tests.references.trials import Trial


def _listed(title: str, trials: dict[int, Trial], seeds: list[int]) -> None:
    def row(seed: int) -> list[object]:
        t = trials[seed]
        figures = (f"{x:.1e}" for x in (t.tolerance, t.estimate, t.error, t.doubt))
        return [seed, ", ".join(t.traits), t.result.status, *figures, f"{t.seconds:.1f}"]

    if seeds:
        print(f"{title}:\n")
        header = "seed, traits, status, tolerance, estimate, error, doubt, seconds"
        print_table(header, map(row, seeds))


def report(trials: dict[int, Trial]) -> None:
    """Print how the estimates compare with the errors, and the trials that need a look."""
    converged = [s for s, t in trials.items() if t.result.status == "converged"]
    beyond = [s for s in converged if not trials[s].error <= trials[s].tolerance]
    # The judge's doubt, and its rounding, hide smaller errors.
    ratios = {s: t.estimate / t.error for s, t in trials.items() if t.error > 3 * t.doubt + 1e-11}
    quantiles = np.quantile([*ratios.values()] or [np.nan], [0, 0.1, 0.5, 0.9, 1], method="nearest")
    _listed("Not converged", trials, [s for s in trials if s not in converged])
    _listed("The slowest", trials, sorted(trials, key=lambda s: -trials[s].seconds)[:5])
    _listed("Below half the error", trials, [s for s in ratios if ratios[s] < 0.5])
    _listed("Converged, but beyond the tolerance", trials, beyond)
    counts = map(len, (trials, converged, beyond, ratios))
    seconds = sum(t.seconds for t in trials.values())
    print_table(
        "problems, converged, beyond the tolerance, errors that the judge resolves, "
        "least estimate / error, 10%, median, 90%, greatest, seconds",
        [[*counts, *(f"{q:.2g}" for q in quantiles), f"{seconds:.0f}"]],
    )


def run(trial: Callable[[int], Trial], first: int = 0, stop: int = 200) -> None:
    """Report on the seeds from `first` up to `stop`. Trouble is also printed as it comes."""
    trials, failures = {}, 0
    for seed in range(first, stop):
        try:
            trials[seed] = t = trial(seed)
        except PeerError as error:
            print(f"Seed {seed} is left out: {error}.", flush=True)
        except Exception as error:
            failures += 1
            print(f"Seed {seed} raised {error!r}", flush=True)
        else:
            if t.result.status != "converged" or not t.error <= t.tolerance:
                figures = f"error {t.error:.1e} for {t.tolerance:.1e}"
                print(f"Seed {seed}: {t.result.status}, {figures}. {t.result.message}", flush=True)
    print()
    report(trials)
    if failures:
        sys.exit(f"{failures} more raised an error.")
