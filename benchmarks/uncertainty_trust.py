"""Whether the statuses of `cfc.propagate` hold.

    python -m benchmarks.uncertainty_trust [first [stop]]

No solution is made up: `uncertainty_judges` judge. A trial's error is the greater of those of the
mean and of the standard deviation.
"""

import sys

from benchmarks.measure import one_thread
from benchmarks.trials import run
from tests.references.random_uncertainty import trial

if __name__ == "__main__":
    with one_thread():
        run(trial, *map(int, sys.argv[1:]))
