"""What a person sees of a running workflow: the plan, the progress, and the outcome."""

import itertools
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import TextIO

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from cfc.cli.closing import Shortfalls, summary_rows, summary_table, verdict
from cfc.sweep import session
from cfc.sweep.planning.outputs import is_stale
from cfc.sweep.planning.plan import Plan
from cfc.sweep.running.locks import RunRecord
from cfc.sweep.running.progress import Progress

_REFRESH_SECONDS = 1.0
_FIRST_LINE_SECONDS, _LATEST_LINE_SECONDS = 10.0, 600.0
"""Without a terminal, lines come ever more seldom, between these intervals."""
_REFUSED = 2
"""The exit code of bad input, of which cfc has spoken already, unless Snakemake shows its usage."""
_MOST_ROWS, _FEWER_ROWS, _FEW_EXPERIMENTS = 24, 12, 3
"""A closing table has fewer rows where there are more than a few experiments."""
_MOST_ERRORS = 10
_LOG_TAIL = 25


def show_duration(seconds: float) -> str:
    """Write a time roughly."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def headline(progress: Progress) -> str:
    """Say how many solves are done, and how long the rest will take."""
    done, total = progress.computed_solves, progress.solves[1]
    left = progress.seconds_left(time.time())
    text = f"{done:,} of {total:,} solves done in {show_duration(time.time() - progress.started)}"
    return f"{text}; about {show_duration(left)} left" if left else text


def stage_table(progress: Progress, caption: str) -> Table:
    """Return a bar for each stage."""
    table = Table.grid(padding=(0, 2))
    table.caption, table.caption_justify, table.caption_style = caption, "left", "none"
    for name, stage in progress.stages.items():
        states = {"running": stage.running, "failed": stage.failed}
        notes = ", ".join(f"{number} {state}" for state, number in states.items() if number)
        bar = ProgressBar(stage.total, stage.done, width=30)
        count = f"{stage.done:,} of {stage.total:,}"
        table.add_row(name.replace("_", " "), bar, count, notes.ljust(12))
    return table


def error_lines(progress: Progress) -> list[str]:
    """Say why jobs failed."""
    shown = itertools.islice(progress.errors.items(), _MOST_ERRORS)
    return [f"A job failed; see {progress.folder / log}:\n  {error}" for log, error in shown]


class _Watcher:
    def __init__(self, folder: Path, stream: TextIO) -> None:
        self.folder, self.stream = folder, stream
        self.console = Console(file=stream, highlight=False, markup=False, emoji=False)
        self.plan: Plan | None = None
        self.progress: Progress | None = None
        self.interrupted = False
        self.ended = threading.Event()
        self.thread = threading.Thread(target=self._show, daemon=True)

    def planned(self, plan: Plan) -> None:
        self.plan = plan

    def started(self, record: RunRecord) -> None:
        self.progress = Progress(self.folder, record.work, record.started)
        self.thread.start()

    def interrupt(self, *_: object) -> None:
        self.interrupted = True
        raise KeyboardInterrupt

    def _show(self) -> None:
        progress = self.progress
        assert progress is not None
        if not self.console.is_terminal:
            pause = _FIRST_LINE_SECONDS
            while not self.ended.wait(pause):
                print(f"{headline(progress.refresh())}.", file=self.stream, flush=True)
                pause = min(1.5 * pause, _LATEST_LINE_SECONDS)
            return
        options = {"auto_refresh": False, "redirect_stdout": False, "redirect_stderr": False}
        with Live(console=self.console, **options) as live:  # type: ignore[arg-type]
            while True:
                start, last = time.monotonic(), self.ended.is_set()
                live.update(stage_table(progress.refresh(), headline(progress)), refresh=True)
                if last:
                    return
                # Looking at many files on a shared disk must not become the main work.
                self.ended.wait(max(_REFRESH_SECONDS, 20 * (time.monotonic() - start)))

    def finish(self, succeeded: bool, log: Path) -> None:
        self.ended.set()
        if self.progress is not None:
            self.thread.join()
            self.progress.refresh()
        if self.interrupted:
            self._say("Interrupted. Finished solves are kept: run the same command to go on.")
        elif not succeeded:
            errors = error_lines(self.progress) if self.progress else []
            tail = log.read_text("utf-8", "replace").splitlines()[-_LOG_TAIL:]
            self._say(
                *(errors or tail), f"The workflow did not finish. Snakemake's output is in {log}."
            )
        elif self.plan is not None and self._is_unfinished(self.plan):
            self._say(f"Some results are still to be made. Snakemake's output is in {log}.")
        elif self.plan is not None:
            self._say("" if self.progress else "Nothing to be done: every result is up to date.")
            self._report(self.plan)

    def _is_unfinished(self, plan: Plan) -> bool:
        with chdir(self.folder):
            return any(is_stale(plan.results[path]) for path in plan.stale)

    def _say(self, *lines: str) -> None:
        print(*lines, sep="\n", file=self.stream, flush=True)

    def _report(self, plan: Plan) -> None:
        most = _FEWER_ROWS if len(plan.plots) > _FEW_EXPERIMENTS else _MOST_ROWS
        shortfalls = {}
        for name, plots in plan.plots.items():
            folder = self.folder / "results" / name
            place = os.path.relpath(folder)
            if plan.experiments[name].cases and (rows := summary_rows(folder)):
                what, table = summary_table(rows, list(plots.values()), most)
                self._say(f"{place}/summary.csv: {what}.")
                self.console.print(table)
                shortfalls[place] = Shortfalls.of(rows)
                for line in shortfalls[place].lines(f"{place}/runs.csv"):
                    self._say(line)
            drawn = [f"{place}/{each}.png" for each in plots if (folder / f"{each}.png").exists()]
            if drawn:
                self._say(f"Figures, also as PDF: {', '.join(drawn)}")
            if drawn or place in shortfalls:
                self._say("")
        if shortfalls:
            self._say(f"Finished. {verdict(shortfalls)}")


@contextmanager
def watched(folder: Path) -> Iterator[None]:
    """Send all output of Snakemake and its jobs to a log, and show the progress instead."""
    log = folder / ".snakemake" / f"cfc-{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}.log"
    saved = {number: os.dup(number) for number in (1, 2)}
    with open(os.dup(2), "w", errors="backslashreplace") as stream:
        watcher = _Watcher(folder, stream)
        session.observers.append(session.Observer(stream, watcher.planned, watcher.started))
        with log.open("ab") as file:
            for number in saved:
                os.dup2(file.fileno(), number)
        code: object = 1
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, watcher.interrupt)
        try:
            yield
            code = 0
        except SystemExit as stop:
            code = stop.code
            raise
        finally:
            sys.stdout.flush()
            sys.stderr.flush()
            for number, copy in saved.items():
                os.dup2(copy, number)
                os.close(copy)
            session.observers.pop()
            if code != _REFUSED or "usage:" in log.read_text("utf-8", "replace"):
                watcher.finish(not code, log)
