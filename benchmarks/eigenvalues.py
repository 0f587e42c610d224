"""Seeded hard operators against a dense solver: python -m benchmarks.eigenvalues [seeds].

The dense solver shares no code with cfc. Its values lie above the true ones, so a value of cfc's
that is higher still has skipped one.
"""

import sys
import time
import warnings
from collections import Counter

import numpy as np

import cfc
from benchmarks.measure import one_thread, print_table
from tests.references.random_operators import KINDS, dense_values, drawn, has_skipped, solved

if __name__ == "__main__":
    warnings.simplefilter("ignore", cfc.ConvergenceWarning)
    counts: dict[str, Counter[str]] = {kind: Counter() for kind in KINDS}
    times: dict[str, list[float]] = {kind: [] for kind in KINDS}
    with one_thread():
        for case in map(drawn, range(int(sys.argv[1]) if sys.argv[1:] else 300)):
            start = time.process_time()
            pairs = solved(case)
            times[case.kind].append(time.process_time() - start)
            dense, converged = dense_values(case), pairs.status == "converged"
            counts[case.kind].update(
                converged=int(converged),
                skipped=int(converged and has_skipped(pairs, dense)),
                agree=int(np.allclose(pairs.values, dense, rtol=1e-3, atol=1e-3)),
            )
    rows = (
        [kind, len(own), *counts[kind].values(), f"{np.median(own):.2f}", f"{max(own):.1f}"]
        for kind, own in times.items()
    )
    print_table("kind, operators, converged, skipped, within 1e-3, median s, worst s", rows)
