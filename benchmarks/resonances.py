"""Whether the estimate holds where no bound exists: python -m benchmarks.resonances [problems].

Half are Helmholtz equations in a varying medium, and half are flows that trap, with a faint
reaction. The judge is a direct solve on two boxes of waves, which shares no code with cfc.
"""

import sys

from benchmarks.measure import one_thread
from benchmarks.trust import report
from tests.references.resonances import trial

if __name__ == "__main__":
    with one_thread():
        report([trial(seed) for seed in range(int(sys.argv[1]) if len(sys.argv) > 1 else 300)])
