"""How far some jobs have come, as their files and their logs show. Nothing is changed."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cfc.sweep.running import forecast
from cfc.sweep.running.forecast import Timing
from cfc.sweep.running.locks import Work
from cfc.sweep.running.script import FAILED, RUNNING

_CLOCK_SKEW = 0.05
"""File times come from a coarser clock than the one that says when a workflow started."""


@dataclass
class StageCounts:
    """Counts of one stage's files."""

    total: int = 0
    done: int = 0
    running: int = 0
    failed: int = 0


@dataclass
class Progress:
    """The state of some work in a folder. Files older than `started` are yet to be made again."""

    folder: Path
    work: Sequence[Work]
    started: float = 0.0
    all_missing: bool = False
    """Whether a plan has just found that none of it is done, whatever the files' times."""
    stages: dict[str, StageCounts] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    """The last line of each failed job's log, by the log's path."""
    failed_solves: int = 0
    _done: set[str] = field(default_factory=set)
    _timings: dict[str, Timing] = field(default_factory=dict)

    def refresh(self) -> "Progress":
        """Look at the folder again."""
        stages: dict[str, StageCounts] = {}
        errors = {}
        for work in self.work:
            stage = stages.setdefault(work.stage, StageCounts())
            stage.total += 1
            if work.path not in self._done:
                log, written = self._fresh_log(work.log)
                last_line = log.strip().rpartition("\n")[2]
                figures = _figures(last_line)
                seconds = figures.get("seconds", 0.0)
                self._timings.pop(work.path, None)
                if log.startswith(FAILED):
                    errors[work.log] = last_line
                elif log.startswith(RUNNING) or (written and not log):  # empty while it is written
                    self._timings[work.path] = Timing(figures.get("share", 0.0), seconds, written)
                    stage.running += 1
                elif (made := self._fresh_time(work.path)) and not self.all_missing:
                    self._done.add(work.path)
                    self._timings[work.path] = Timing(1.0, seconds, made)
                    self.failed_solves += figures.get("failed_solves", 0)
                stage.failed += work.log in errors
            stage.done += work.path in self._done
        self.stages, self.errors = stages, errors
        return self

    def _fresh_time(self, path: str) -> float | None:
        """Return when a file was written, if that was since the start."""
        with suppress(OSError):
            if (written := (self.folder / path).stat().st_mtime) >= self.started - _CLOCK_SKEW:
                return written
        return None

    def _fresh_log(self, path: str) -> tuple[str, float]:
        with suppress(OSError):
            if written := self._fresh_time(path):
                return (self.folder / path).read_text("utf-8", "replace"), written
        return "", 0.0

    def finished(self, stage: str) -> list[str]:
        """Return the files of a stage that are done."""
        return [work.path for work in self.work if work.stage == stage and work.path in self._done]

    @property
    def solves(self) -> tuple[int, int]:
        """How many are stored, and how many there are."""
        done = sum(work.solves for work in self.work if work.path in self._done)
        return done, sum(work.solves for work in self.work)

    @property
    def computed_solves(self) -> int:
        """How many are done, with those that running jobs have yet to store."""
        started = (work for work in self.work if work.path in self._timings)
        return sum(round(work.solves * self._timings[work.path].share) for work in started)

    def seconds_left(self, now: float) -> float | None:
        """Estimate the time to the end, once enough is done to tell."""
        viable = [work for work in self.work if work.log not in self.errors]
        return forecast.seconds_left(viable, self._timings, now)


def _figures(line: str) -> dict[str, Any]:
    """Read the last line of a log, which may be only half written."""
    with suppress(ValueError):
        if isinstance(figures := json.loads(line), dict):
            return figures
    return {}
