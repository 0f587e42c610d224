"""Run the real workflow in a folder, and see what it did."""

import copy
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import yaml

from cfc.config.sweep import Config
from cfc.config.values import checked
from cfc.sweep.planning.plan import Plan
from cfc.sweep.running.script import carry_out
from cfc.sweep.running.tasks import FigureTask
from tests.helpers import ROOT, read_csv

SMALL = {
    "experiments": {
        "one": {
            "problem": {"dim": 2, "diffusion": "a3", "exact": "u2"},
            "index_set": {"order": 8},
            "samples": [16, 32],
            "solvers": ["omp"],
            "runs": 2,
        }
    }
}


def copy_of_the_project(folder):
    shutil.copy(ROOT / "Snakefile", folder)
    for name in ("cfc", "config", "envs", "profiles", "report", "rules", "scripts"):
        shutil.copytree(ROOT / name, folder / name)
    return folder


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def interruptible():
    """Undo, in a child, what a shell does to Ctrl-C when it runs the tests in the background."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


class Workflow:
    def __init__(self, folder, config=SMALL, project=ROOT, **experiment):
        self.folder, self.project, self.config = Path(folder), project, copy.deepcopy(config)
        self.folder.mkdir(exist_ok=True)
        self.experiment.update(experiment)

    @property
    def experiment(self):
        return next(iter(self.config["experiments"].values()))

    def command(self, *arguments, cores=2):
        path = self.folder / "sweep.yaml"
        path.write_text(yaml.safe_dump(self.config, sort_keys=False))
        options = ["--configfile", path, "--directory", self.folder, "--cores", cores, *arguments]
        snakefile = self.project / "Snakefile"
        return [sys.executable, "-m", "snakemake", "-s", snakefile, *map(str, options)]

    @contextmanager
    def start(self, *arguments, cores=2, **options):
        """Yield the process. If the test fails meanwhile, it is killed with its jobs."""
        with subprocess.Popen(
            self.command(*arguments, cores=cores),
            cwd=self.project,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            **{"preexec_fn": interruptible} | options,
        ) as process:
            try:
                yield process
            except BaseException:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                raise

    def run(self, *arguments, ok=True, **options):
        """Return the files that the call wrote. What it printed is `output`."""
        before = self.files()
        with self.start(*arguments, **options) as process:
            self.output = process.communicate(timeout=300)[0]
        assert (process.returncode == 0) == ok, self.output
        return sorted(path for path, stamp in self.files().items() if before.get(path) != stamp)

    def planned_rules(self):
        self.run("--dry-run")
        return set(re.findall(r"^(?:local)?rule (\w+):", self.output, re.MULTILINE)) - {"all"}

    def files(self, *folders):
        found = (
            p for name in folders or ("store", "results") for p in (self.folder / name).rglob("*.*")
        )
        return {
            str(path.relative_to(self.folder)): path.stat().st_mtime_ns
            for path in found
            if not path.name.startswith(".")
        }

    def table(self, name="runs"):
        rows = read_csv(
            self.folder / "results" / next(iter(self.config["experiments"])) / f"{name}.csv"
        )
        return [{key: value for key, value in row.items() if key != "seconds"} for row in rows]

    def clone(self, folder):
        shutil.copytree(self.folder, folder)
        return Workflow(folder, self.config, self.project)


def stages(paths):
    """Name the kinds of some written files, and the solver of each file of solves."""

    def kind(parts):
        if parts[0] == "results":
            return "plots" if parts[-1].endswith((".png", ".pdf")) else "tables"
        return parts[2].split("-")[0] if parts[1] == "solves" else parts[1]

    return {kind(path.split("/")) for path in paths}


def planned(document):
    return Plan(checked(Config, document))


def run_stages(document):
    """Make a config's store and tables here, without Snakemake, and return each figure's task."""
    plan = planned(document)
    tasks = {job.outputs[0]: job.tasks[0] for job in (plan.pending | plan.results).values()}
    for path, task in tasks.items():
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        if not isinstance(task, FigureTask):
            carry_out(task)
    return [task for task in tasks.values() if isinstance(task, FigureTask)]
