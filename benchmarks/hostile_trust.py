"""Whether statuses hold on hostile problems: python -m benchmarks.hostile_trust [first [stop]].

`tests/references/hostile.py` describes the families. Where a message offers a tolerance that "can
be met", the problem is solved again to that one.
"""

import sys

from benchmarks.measure import one_thread
from benchmarks.trials import run
from tests.references.hostile import offer_in, trial
from tests.references.trials import Trial


def with_advice(seed: int) -> Trial:
    first = trial(seed)
    if offered := offer_in(first.result.message):
        again = trial(seed, offered)
        kept = again.result.status == "converged" and again.error <= 2 * offered
        print(f"Seed {seed}: the offer of {offered:.0e} is {'kept' if kept else 'BROKEN'}.")
    return first


if __name__ == "__main__":
    with one_thread():
        run(with_advice, *map(int, sys.argv[1:] or (0, 600)))
