"""`cfc status`, which changes nothing."""

import contextlib
import time
from collections.abc import Sequence
from pathlib import Path

from cfc.cli.output import print_json
from cfc.cli.watching import error_lines, headline
from cfc.config.reading import own_config, read_documents
from cfc.config.sweep import Config
from cfc.config.values import checked
from cfc.errors import InputError
from cfc.sweep.planning.plan import Plan
from cfc.sweep.running import locks
from cfc.sweep.running.progress import Progress


def show_status(folder: Path, configs: list[Path], as_json: bool) -> None:
    """Report on each running workflow, or else on a config's plan, or else on the last run."""
    if not folder.is_dir():
        raise InputError(f"--directory: {folder} is no folder. Check the path.")
    running = [record for _, record, alive in locks.locks(folder) if alive and record.work]
    last = locks.last_run(folder)
    if running:
        reports = [
            (f"A workflow is running on {r.host}", Progress(folder, r.work, r.started), r.solved)
            for r in running
        ]
    elif configs or last is None:
        reports = [("No workflow is running. The config leaves this", *_planned(folder, configs))]
    else:
        title = f"No workflow is running. The last started on {time.ctime(last.started)}"
        reports = [(title, Progress(folder, last.work, last.started), last.solved)]
    records = []
    for title, progress, solved in reports:
        progress.refresh()
        for stage in progress.stages.values():  # the log of a killed job still says that it runs
            stage.running *= bool(running)
        done, total = progress.solves
        records.append(
            {
                "running": bool(running),
                "solves": {
                    "done": solved + done,
                    "total": solved + total,
                    "failed": progress.failed_solves,
                },
                "stages": {name: vars(stage) for name, stage in progress.stages.items()},
                "errors": progress.errors,
            }
        )
        if not as_json:
            _print(f"{title}: {headline(progress)}." if running else f"{title}.", progress, solved)
    if as_json:
        print_json(records)


def _planned(folder: Path, configs: list[Path]) -> tuple[Progress, int]:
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
    last = locks.last_run(folder)
    started = time.time() if last is None else last.started
    progress = Progress(folder, work, started, all_missing=True)
    return progress, max(plan.rows - sum(each.solves for each in work), 0)


def _print(title: str, progress: Progress, solved: int) -> None:
    done, total = progress.solves
    print(title)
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
    for line in error_lines(progress):
        print(line)
