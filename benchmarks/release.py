"""Speed beside an earlier commit: python -m benchmarks.release COMMIT [job ...].

The default jobs are adaptive, bump3d, laminate, default and paper. From b1dbb00 on, a job may also
be any case of `boxes` or of `time_and_uncertainty`, decaying_loose (at 1e-5) or torsionD_plain (at
1e-6 in D variables). `trains` stands for all of those. `acetonitrile=FILE` takes the force field of
Avila and Carrington (2011), from the full path of a CSV file with rows such as `1 1 2,-10.55`.

The two trees take turns, each in fresh processes, and the best time of each counts.
"""

import csv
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
from typing import Any

import cfc
from benchmarks.galerkin import EQUATIONS, solved
from benchmarks.measure import geometric_mean, one_thread, print_table, race

CHECKOUT = Path(__file__).parents[1]
_SAMPLES, _RUNS = (8, 16, 32, 64, 128, 256, 512, 1024), 25
"""As in the default sweep."""
_FREQUENCIES = 3065, 2297, 1413, 920, 3149, 3149, 1487, 1487, 1061, 1061, 361, 361
"""Of the normal modes of acetonitrile, in 1/cm."""
_TURNS, _ENOUGH_SECONDS = 3, 12
"""A job on trains gets so many turns, or fewer if they have taken this long."""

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


def on_trains(job: str) -> Timing:
    from benchmarks import boxes, time_and_uncertainty

    if job in boxes.CASES:
        result = boxes._run(job, None)
        return result.seconds, f"{result.status}, {result.size}"
    if case := time_and_uncertainty.CASES.get(job):
        found, seconds = time_and_uncertainty.solved(case.problem, case.tolerance)
    elif job.startswith("acetonitrile="):
        arguments = acetonitrile(Path(job.partition("=")[2]))
        found, seconds = boxes._timed(cfc.eigenpairs, arguments, count=1, tolerance=1e-6)
        return seconds, f"{found.status}, {found.values[0]:.4f}"
    elif job == "decaying_loose":
        options = {"tolerance": 1e-5, "solver": "train", "rng": 0}
        found, seconds = boxes._timed(cfc.solve, EQUATIONS["decaying"].arguments, **options)
    else:
        dim = int(job.removeprefix("torsion").removesuffix("_plain"))
        arguments = boxes.CASES["torsion2"].arguments | {"dim": dim}
        found, seconds = boxes._timed(cfc.solve, arguments, tolerance=1e-6, rng=0)
    return seconds, str(found.status)


def acetonitrile(path: Path) -> dict[str, Any]:
    """Return the problem of a force field, on a box."""
    terms = [f"{w / 2}*x{j}^2" for j, w in enumerate(_FREQUENCIES, 1)]
    for row in csv.reader(path.read_text().splitlines()):
        if row[0][0].isdigit():
            terms.append("*".join([f"({row[1]})", *(f"x{mode}" for mode in row[0].split())]))
    arguments = {"diffusion": [w / 2 for w in _FREQUENCIES], "reaction": " + ".join(terms)}
    return {"dim": 12, "domain": (-5, 5), "boundary": "dirichlet", **arguments}


def _train_jobs() -> list[str]:
    from benchmarks import boxes, time_and_uncertainty

    further = "decaying_loose", "torsion20_plain", "torsion200_plain"
    return [*boxes.CASES, *time_and_uncertainty.CASES, *further]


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
        for job in _train_jobs() if jobs == ("trains",) else jobs or _JOBS:
            turns, start = [], time.perf_counter()
            for _ in range(_JOBS[job][1] if job in _JOBS else _TURNS):
                turns.append([timed_in(tree, job) for tree in trees])
                if job not in _JOBS and time.perf_counter() - start > _ENOUGH_SECONDS:
                    break
            (then, old), (now, new) = map(min, zip(*turns, strict=True))
            rows.append([job, f"{then:.3g}", old, f"{now:.3g}", new, f"{then / now:.2f}"])
    print_table(f"job, seconds of {commit}, its result, seconds, result, time ratio", rows)


if __name__ == "__main__":
    if sys.argv[1] == "--job":
        warnings.simplefilter("ignore", cfc.ConvergenceWarning)
        with one_thread():
            job = sys.argv[2]
            print(json.dumps(_JOBS[job][0]() if job in _JOBS else on_trains(job)))
    else:
        main(*sys.argv[1:])
