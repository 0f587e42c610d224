"""Whether statuses hold on lines and weights: python -m benchmarks.line_trust [first [stop]].

`tests/references/random_lines.py` describes the families.
"""

import sys

from benchmarks.measure import one_thread
from benchmarks.trials import run
from tests.references.random_lines import trial

if __name__ == "__main__":
    with one_thread():
        run(trial, *map(int, sys.argv[1:] or (0, 207)))
