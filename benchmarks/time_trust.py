"""Whether the statuses of `cfc.evolve` hold: python -m benchmarks.time_trust [first [stop]].

No solution is made up: `time_judges` judge. A trial's error is the greatest over its times.
"""

import sys

from benchmarks.measure import one_thread
from benchmarks.trials import run
from tests.references.random_evolutions import trial

if __name__ == "__main__":
    with one_thread():
        run(trial, *map(int, sys.argv[1:]))
