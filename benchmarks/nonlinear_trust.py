"""Whether statuses hold with nonlinear terms: python -m benchmarks.nonlinear_trust [first [stop]].

`tests/references/random_nonlinear.py` describes the families.
"""

import sys

from benchmarks.measure import one_thread
from benchmarks.trials import run
from tests.references.random_nonlinear import trial

if __name__ == "__main__":
    with one_thread():
        run(trial, *map(int, sys.argv[1:] or (0, 180)))
