"""Speed beside an earlier commit: python -m benchmarks.release COMMIT [job ...].

The jobs are adaptive, bump3d, laminate, default and paper. The two trees take turns, each in fresh
processes, and the best time of each counts.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cfc
from benchmarks.galerkin import EQUATIONS, solved
from benchmarks.measure import geometric_mean, one_thread, print_table, race

CHECKOUT = Path(__file__).parents[1]
_SAMPLES, _RUNS = (8, 16, 32, 64, 128, 256, 512, 1024), 25
"""As in the default sweep."""

Timing = tuple[float, str]
"""Seconds, and a remark on the result."""


def adaptive() -> Timing:
    problem, start = cfc.Problem(20, "a3", exact="u2"), time.perf_counter()
    errors = [
        geometric_mean(cfc.solve(problem, samples=m, rng=run).error or 0 for run in range(_RUNS))
        for m in _SAMPLES
    ]
    return time.perf_counter() - start, "errors " + " ".join(f"{error:.0e}" for error in errors)


def equation(name: str) -> Timing:
    arguments, _, tolerance = EQUATIONS[name]
    seconds, u = race({name: partial(solved, arguments, tolerance)})[name]
    return seconds, f"bound {u.error_bound:.0e}"


def sweep(config: str) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "cfc", "run", "--cores", "2", "--directory", folder]
        start = time.perf_counter()
        subprocess.run([*command, "--configfile", config], check=True, capture_output=True)
        seconds, times = time.perf_counter() - start, os.times()
        logs = (json.loads(log.read_text()) for log in Path(folder, "logs").rglob("*.log"))
        numerical = sum(log["numerical_seconds"] for log in logs)
    other = times.children_user + times.children_system - numerical
    return seconds, f"{other:.0f} s or {other / (other + numerical):.0%} outside numerical work"


_JOBS: dict[str, tuple[Callable[[], Timing], int]] = {
    "adaptive": (adaptive, 2),
    "bump3d": (partial(equation, "bump3d"), 5),
    "laminate": (partial(equation, "laminate"), 5),
    "default": (partial(sweep, "config/config.yaml"), 2),
    "paper": (partial(sweep, "config/paper.yaml"), 1),
}
"""Each with its number of turns."""


def timed_in(tree: Path, job: str) -> Timing:
    """Run this file with the package of a tree. It may import only what every tree has."""
    command = [sys.executable, "-P", __file__, "--job", job]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    seconds, remark = json.loads(subprocess.check_output(command, cwd=tree, env=environment))
    return seconds, remark


def unpack(commit: str, folder: Path) -> Path:
    """Put the tree of a commit into a folder, and return that."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=CHECKOUT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
    return folder


def main(commit: str, *jobs: str) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        trees = unpack(commit, Path(folder)), CHECKOUT
        for tree in trees:
            for module in (["compileall", "-q", "cfc"], ["cfc.precompile"]):
                subprocess.run([sys.executable, "-m", *module], cwd=tree, check=True)
        for job in jobs or _JOBS:
            turns = [[timed_in(tree, job) for tree in trees] for _ in range(_JOBS[job][1])]
            (then, old), (now, new) = map(min, zip(*turns, strict=True))
            rows.append([job, f"{then:.3g}", old, f"{now:.3g}", new, f"{then / now:.2f}"])
    print_table(f"job, seconds of {commit}, its result, seconds, result, time ratio", rows)


if __name__ == "__main__":
    if sys.argv[1] == "--job":
        warnings.simplefilter("ignore", cfc.ConvergenceWarning)
        with one_thread():
            print(json.dumps(_JOBS[sys.argv[2]][0]()))
    else:
        main(*sys.argv[1:])
