"""`cfc status`, which changes nothing."""

import contextlib
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from cfc.cli.closing import Shortfalls, summary_rows
from cfc.cli.output import print_json
from cfc.cli.watching import error_lines, headline
from cfc.config.reading import own_config, read_documents
from cfc.config.sweep import Config
from cfc.config.values import checked
from cfc.errors import InputError
from cfc.sweep.planning.outputs import TABLES
from cfc.sweep.planning.plan import Plan
from cfc.sweep.running import locks
from cfc.sweep.running.progress import Progress
from cfc.sweep.store.tidying import RESULTS


class _Report(NamedTuple):
    """`solved` and `tables` are what was finished before the work of `progress`."""

    title: str
    progress: Progress
    solved: int
    tables: Sequence[str] = ()

    def shortfalls(self) -> dict[str, Shortfalls]:
        """Return the shortfalls of each experiment whose tables are finished, by its folder."""
        tables = sorted([*self.tables, *self.progress.finished("tables")])
        folders = [(self.progress.folder / path).parent for path in tables]
        return {os.path.relpath(folder): Shortfalls.of(summary_rows(folder)) for folder in folders}


def show_status(folder: Path, configs: list[Path], as_json: bool) -> None:
    """Report on each running workflow, or else on a config's plan, or else on the last run."""
    if not folder.is_dir():
        raise InputError(f"--directory: {folder} is no folder. Check the path.")
    running = [record for _, record, alive in locks.locks(folder) if alive and record.work]
    last = locks.last_run(folder)
    if running:
        reports = []
        for run in running:
            progress = Progress(folder, run.work, run.started)
            reports.append(_Report(f"A workflow is running on {run.host}", progress, run.solved))
    elif configs or last is None:
        reports = [_planned(folder, configs, time.time() if last is None else last.started)]
    else:
        title = f"No workflow is running. The last started on {time.ctime(last.started)}"
        reports = [_Report(title, Progress(folder, last.work, last.started), last.solved)]
    for report in reports:
        for stage in report.progress.refresh().stages.values():
            if not running:  # the log of a killed job still says that it runs
                stage.running = 0
    if as_json:
        print_json([_record(report, bool(running)) for report in reports])
        return
    for report in reports:
        _print(report, bool(running))


def _planned(folder: Path, configs: list[Path], started: float) -> _Report:
    if not configs:
        if (own := own_config(folder)) is None:
            raise InputError(
                f"status: no workflow has run in {folder.absolute()}, and it has no config.yaml. "
                "Give --directory or --configfile."
            )
        configs = [own]
    document = read_documents(configs, {})
    with contextlib.chdir(folder):
        plan = Plan(checked(Config, document))
        work = [plan.work(path) for path in [*plan.pending, *plan.stale]]
    tables = {f"{RESULTS}/{name}/{TABLES[0]}" for name in plan.experiments} & plan.results.keys()
    title = "No workflow is running. The config leaves this"
    progress = Progress(folder, work, started, all_missing=True)
    return _Report(title, progress, plan.solved(work), [*tables.difference(plan.stale)])


def _record(report: _Report, running: bool) -> dict[str, object]:
    progress, solved = report.progress, report.solved
    done, total = progress.solves
    solves = {"done": solved + done, "total": solved + total, "failed": progress.failed_solves}
    stages = {name: vars(stage) for name, stage in progress.stages.items()}
    record = {"running": running, "solves": solves, "stages": stages, "errors": progress.errors}
    shortfalls = {Path(place).name: own._asdict() for place, own in report.shortfalls().items()}
    return {**record, "shortfalls": shortfalls}


def _print(report: _Report, running: bool) -> None:
    title, progress, solved, _ = report
    done, total = progress.solves
    print(f"{title}: {headline(progress)}." if running else f"{title}.")
    print(
        f"Solves: {solved + done:,} of {solved + total:,} done; {progress.failed_solves:,} of the "
        "new ones failed."
    )
    rows: list[Sequence[object]] = [("files", "done", "running", "failed", "waiting")]
    for name, stage in progress.stages.items():
        counts = stage.done, stage.running, stage.failed
        rows.append((name.replace("_", " "), *counts, stage.total - sum(counts)))
    for label, *cells in rows if progress.stages else []:
        print(f"{label:<11}", *(f"{cell:>8}" for cell in cells))
    for place, shortfalls in report.shortfalls().items():
        for line in shortfalls.lines("runs.csv"):
            print(f"{place}: {line}")
    for line in error_lines(progress):
        print(line)
