"""The fixed-set solvers against their peers: python -m benchmarks.solvers [qcbp omp growth]."""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import cfc
from benchmarks import peers
from benchmarks.measure import in_fresh_process, one_thread, print_table, race
from benchmarks.systems import Paper
from cfc.arrays import Floats
from cfc.expansions.series import Series

RIGHT = 1e-6
"""A peer is right if its objective is this near the certified one, and its residual nearly eta."""


def qcbp_rows(case: tuple[int, int, int]) -> list[list[object]]:
    """Race QCBP. spgl1 runs at several tolerances, and its fastest right answer counts."""
    paper = Paper(*case, oracle=True)
    assert paper.eta is not None
    data = paper.real_matrix, paper.b, paper.eta
    ours = cfc.QCBP().recover(paper.system())
    entrants: dict[str, Callable[[], object]] = {"cfc": lambda: cfc.QCBP().recover(paper.system())}
    for form, matrix in (("as written", paper.complex_matrix), ("real form", paper.real_matrix)):
        for name in ("CLARABEL", "SCS"):
            entrants[f"CVXPY, {form}, {name}"] = partial(peers.cvxpy_qcbp, matrix, *data[1:], name)
    for k in (5, 6, 7, 8):
        entrants[f"spgl1, 1e-{k}"] = partial(peers.spgl1_qcbp, *data, 10.0**-k)
    results = race(entrants)
    seconds = results.pop("cfc")[0]

    def judged(name: str, spent: float, x: Floats) -> tuple[bool, float, list[object]]:
        matrix = paper.complex_matrix if "as written" in name else paper.real_matrix
        z = x if "as written" in name else x[::2] + 1j * x[1::2]
        off = abs(np.abs(z).sum() / ours.details["objective"] - 1)
        excess = float(np.linalg.norm(matrix @ x - data[1]) / data[2] - 1)
        right = bool(off <= RIGHT and excess <= 1e-2)
        ratio = f"{spent / seconds:.1f}x" if right else "wrong"
        return not right, spent, [case, name, f"{spent:.3f}", ratio, f"{off:.0e}", f"{excess:.0e}"]

    excess = ours.details["infeasibility"] / paper.eta
    rows: list[list[object]]
    rows = [[case, "cfc", f"{seconds:.4f}", "", f"{ours.details['gap']:.0e}", f"{excess:.0e}"]]
    for family in ("as written", "real form", "spgl1"):
        tried = [
            judged(name, t, np.asarray(x)) for name, (t, x) in results.items() if family in name
        ]
        rows.append(min(tried, key=lambda entry: entry[:2])[2])
    return rows


def omp_rows(case: tuple[int, int, int]) -> list[list[object]]:
    """Race both kinds of OMP, for m / 2 columns."""
    paper, columns = Paper(*case), case[2] // 2
    real, whole = (paper.real_matrix, paper.b, columns), (paper.complex_matrix, paper.b, columns)
    races: list[dict[str, Callable[[], Series]]] = [
        {
            "cfc, pairs": lambda: cfc.OMP(pairs=True).recover(paper.system()).series,
            "scikit-learn": lambda: paper.from_real(peers.sklearn_omp(*real, gram=False)),
        },
        {
            "cfc": lambda: cfc.OMP().recover(paper.system()).series,
            "NumPy with QR": lambda: paper.from_complex(peers.numpy_omp(*whole)),
            "PyLops": lambda: paper.from_complex(peers.pylops_omp(*whole)),
        },
    ]
    if len(paper.cross) < 10_000:  # beyond this the Gram matrix alone takes gigabytes
        races[0]["scikit-learn, Gram"] = lambda: paper.from_real(
            peers.sklearn_omp(*real, gram=True)
        )
    rows: list[list[object]] = []
    for results in map(race, races):
        ours = next(iter(results.values()))[0]
        for name, (seconds, series) in results.items():
            ratio = "" if name.startswith("cfc") else f"{seconds / ours:.1f}x"
            rows.append([case, name, f"{seconds:.3f}", ratio, paper.error(series)])
    return rows


def whole_solve(dim: int, solver: str, samples: int) -> tuple[float, float | None]:
    """Return the seconds and the error of `cfc.solve` on the cross of order 7."""
    chosen = cfc.OMP(pairs=True, memory_mb=256) if solver == "omp" else solver
    problem, start = cfc.Problem(dim, "a3", exact="u2"), time.perf_counter()
    cross = cfc.hyperbolic_cross(dim, 7)
    u = cfc.solve(problem, samples=samples, index_set=cross, solver=chosen, rng=0)
    return time.perf_counter() - start, u.error


def growth_rows() -> list[list[object]]:
    """Solve at about 1, 10 and 100 times N, each in a process of its own."""
    rows: list[list[object]] = []
    cases = [(d, "omp", 1024) for d in (32, 100, 300)] + [(d, "sr-lasso", 512) for d in (20, 64)]
    for dim, solver, samples in cases:
        (seconds, error), megabytes = in_fresh_process(whole_solve, dim, solver, samples)
        size = f"{cfc.hyperbolic_cross_size(dim, 7):,}"
        rows.append(
            [solver, (dim, 7, samples), size, f"{seconds:.1f}", f"{megabytes:.0f}", f"{error:.2f}"]
        )
    return rows


def main(parts: list[str]) -> None:
    if "qcbp" in parts:
        cases = [(2, 39, 128), (2, 39, 256), (8, 11, 256), (20, 7, 512)]
        header = "d n m, solver, seconds, ratio, objective off by, residual / eta - 1"
        print_table(header, (row for case in cases for row in qcbp_rows(case)))
    if "omp" in parts:
        cases = [(20, 7, 1024), (8, 15, 1024), (8, 27, 220)]
        header = "d n m, solver, seconds, ratio, error"
        print_table(header, (row for case in cases for row in omp_rows(case)))
    if "growth" in parts:
        print_table("solver, d n m, N, seconds, peak MB, error", growth_rows())


if __name__ == "__main__":
    with one_thread():
        main(sys.argv[1:] or ["qcbp", "omp", "growth"])
