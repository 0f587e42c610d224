"""Plan and aggregate sweeps of 100,000 solves: python -m benchmarks.planning."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import in_fresh_process, print_table
from cfc.config.reading import workflow_folder
from cfc.config.sweep import Config
from cfc.config.values import checked
from cfc.sweep.planning.plan import Plan
from cfc.sweep.running.script import carry_out
from cfc.sweep.running.tasks import SolvesTask
from cfc.sweep.store import files
from cfc.sweep.store.rows import COLUMNS, TEXTS


def sweep(coefficients: int, runs: int) -> dict[str, Any]:
    """Return a d = 20 config with 20 solves for each coefficient and run."""
    problem: dict[str, Any] = {"dim": 20, "diffusion": "2 + c*sin(2*pi*x1)", "exact": "u2"}
    problem["parameters"] = {"c": np.linspace(0.1, 1, coefficients).tolist()}
    experiment: dict[str, Any]
    experiment = {"problem": problem, "index_set": {"order": 7}, "solvers": ["omp", "qcbp"]}
    experiment |= {"samples": list(range(100, 1001, 100)), "runs": runs}
    return {"experiments": {"large": experiment}}


def aggregate(folder: str, document: dict[str, Any], made_up: bool) -> None:
    """Fill the store with made-up solves, or else write their tables."""
    os.chdir(folder)
    plan = Plan(checked(Config, document))
    if not made_up:
        Path("results/large").mkdir(parents=True)
        carry_out(plan.results["results/large/runs.csv"].tasks[0])
    for path, job in plan.pending.items():
        if isinstance(task := job.tasks[0], SolvesTask):
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            values = np.random.default_rng(0).random((len(task.block.items), len(task.block.runs)))
            words = np.full(values.shape, b"converged")
            files.write(task, "solves", [(n, words if n in TEXTS else values) for n in COLUMNS])


def measure(coefficients: int, runs: int) -> list[object]:
    document = sweep(coefficients, runs)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text(json.dumps(document))
        command = [sys.executable, "-m", "snakemake", "-n", "-s", workflow_folder() / "Snakefile"]
        start = time.perf_counter()
        output = subprocess.run(
            list(map(str, command)), cwd=folder, check=True, capture_output=True
        ).stdout
        seconds = time.perf_counter() - start
        in_fresh_process(aggregate, folder, document, True)
        megabytes = in_fresh_process(aggregate, folder, document, False)[1]
    solves = f"{20 * coefficients * runs:,}"
    return [
        solves,
        coefficients,
        runs,
        output.count(b"jobid:"),
        f"{seconds:.1f}",
        f"{megabytes:.0f}",
    ]


if __name__ == "__main__":
    print_table(
        "solves, coefficients, runs, jobs, seconds for a dry run, peak MB to aggregate",
        (measure(*shape) for shape in [(20, 25), (200, 25), (1000, 5), (1, 5000)]),
    )
