"""The jobs that write to results/: tables and figures."""

import os
from dataclasses import replace
from pathlib import Path

from cfc.sweep.planning.experiments import ExperimentPlan, Setup
from cfc.sweep.planning.jobs import Job
from cfc.sweep.planning.plots import PICTURES
from cfc.sweep.running.tasks import FigureTask, PlotOptions, Shown, TableCase, TablesTask
from cfc.sweep.store.contents import Store
from cfc.sweep.store.dataset import WHOLE, CostEstimate, Dataset
from cfc.sweep.store.digests import code_digest, digest
from cfc.sweep.store.kinds import Reference
from cfc.sweep.store.tidying import RESULTS

TABLES = ("runs.csv", "summary.csv", "summary.html", "provenance.json")
FORMATS = ("png", "pdf")

_SECONDS_A_ROW, _BYTES_A_ROW, _DISK_A_ROW = 1e-4, 3e3, 700
_BYTES_A_CASE = 2e4
_FIGURE = CostEstimate(seconds=3, memory=5e8, disk=2e6)
_BYTES_A_POINT = 500


def source_of(setup: Setup, plot: PlotOptions) -> Dataset | None:
    """Return the stored file that a plot needs for a setup, if it needs one."""
    if setup.index_file and plot.best_terms:
        return Reference(setup.problem, setup.index_file)
    return setup.index_file if plot.kind == "index_set" else None


def tables_job(experiment: ExperimentPlan, store: Store, seed: int) -> Job:
    """Return the job that gathers an experiment's solves."""
    name, (runs, samples) = experiment.name, experiment.block
    cases = [
        TableCase(case.labels, case.solves.recipe, case.solves.name, ())
        for case in experiment.cases
    ]
    outputs = [f"{RESULTS}/{name}/{file}" for file in TABLES]
    below = experiment.section.success_below
    log, more = (
        f"logs/tables/{name}.log",
        (experiment.train_columns, experiment.values, experiment.output_columns),
    )
    task = TablesTask(outputs, log, "", name, cases, len(runs), samples, seed, below, *more)
    # The stamp does not depend on how the solves are cut into files.
    stamp = digest(list(vars(task).values()), code_digest("cfc.sweep.results.tables"))
    files = [
        [path for own in case.datasets for path in store.files(own, experiment.block)]
        for case in experiment.cases
    ]
    cases = [
        case._replace(files=list(map(os.path.abspath, own)))
        for case, own in zip(cases, files, strict=True)
    ]
    each, total = len(runs) * len(samples), len(runs) * len(samples) * len(cases)
    memory = _BYTES_A_ROW * each + _BYTES_A_CASE * len(cases)
    cost = CostEstimate(1 + _SECONDS_A_ROW * total, memory, 1e5 + _DISK_A_ROW * total)
    inputs = {"solves": sorted({path for own in files for path in own})}
    return Job([replace(task, stamp=stamp, cases=cases)], inputs, cost)


def figure_job(experiment: ExperimentPlan, name: str, plot: PlotOptions, tables: Job | None) -> Job:
    """Return the job that draws one figure."""
    sources = [source_of(setup, plot) for setup in experiment.setups]
    shown = [
        Shown(setup.labels, setup.problem.record, source.path(WHOLE) if source else None)
        for setup, source in zip(experiment.setups, sources, strict=True)
    ]
    table, solvers, tables_stamp, rows = None, {}, "", 0
    if tables and plot.kind not in PICTURES:
        per_run = plot.kind in ("time", "memory")
        table, tables_stamp = tables.outputs[0 if per_run else 1], stamp_of(tables)
        solvers = {case.labels["solver"]: case.solves.solver.title for case in experiment.cases}
        runs, items = experiment.block
        rows = len(experiment.cases) * len(items) * (len(runs) if per_run else 1)
    outputs = [f"{RESULTS}/{experiment.name}/{name}.{suffix}" for suffix in FORMATS]
    log, below = f"logs/figures/{experiment.name}/{name}.log", experiment.section.success_below
    task = FigureTask(
        outputs, log, "", plot, shown, table, solvers, below, plot.y in experiment.output_columns
    )
    modules = ["cfc.sweep.results.figures"]
    if plot.best_terms or plot.threshold:
        modules.append("cfc.sweep.results.overlays")
    stamp = digest(list(vars(task).values()), tables_stamp, code_digest(*modules))
    index_files = filter(None, sources) if plot.kind == "index_set" else ()
    reading = max((file.cost(WHOLE).memory for file in index_files), default=0)
    cost = _FIGURE._replace(memory=_FIGURE.memory + _BYTES_A_POINT * rows + reading)
    stored = sorted({each.source for each in shown if each.source})
    inputs = {"table": [table] if table else [], "sources": stored}
    return Job([replace(task, stamp=stamp)], inputs, cost)


def stamp_of(job: Job) -> str:
    """Return the stamp of a job that writes results."""
    (task,) = job.tasks
    assert isinstance(task, TablesTask | FigureTask)
    return task.stamp


def start_of(path: Path) -> str:
    """Return the start of a result, which is where its stamp stands."""
    with path.open("rb") as file:
        return file.read(1024).decode("latin-1")


def is_stale(job: Job) -> bool:
    """Judge results by their own stamps, since Snakemake's records are lost when they are copied.

    A solve that was forced keeps its name, and shows only by its time.
    """
    stamped = Path(job.outputs[-1 if isinstance(job.tasks[0], TablesTask) else 0])
    if not stamped.is_file() or stamp_of(job) not in start_of(stamped):
        return True
    made = stamped.stat().st_mtime
    sources = [*job.inputs.get("solves", []), *job.inputs.get("table", [])]
    return any(os.path.exists(path) and os.path.getmtime(path) > made for path in sources)
