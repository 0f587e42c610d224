"""How far some jobs have come, as their files and their logs show. Nothing is changed."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from cfc.sweep.running.locks import Work
from cfc.sweep.running.script import FAILED, RUNNING

_CLOCK_SKEW = 0.05
"""File times come from a coarser clock than the one that says when a workflow started."""
_EARLY = 1 / 50
"""The first jobs, up to this part of the work, say more about starting up than about the rest."""


@dataclass
class Stage:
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
    stages: dict[str, Stage] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    """The last line of each failed job's log, by the log's path."""
    failed_solves: int = 0
    _done: set[str] = field(default_factory=set)

    def refresh(self) -> "Progress":
        """Look at the folder again."""
        stages: dict[str, Stage] = {}
        errors = {}
        for work in self.work:
            stage = stages.setdefault(work.stage, Stage())
            stage.total += 1
            if work.path not in self._done:
                log = self._fresh_text(work.log)
                last_line = log.strip().rpartition("\n")[2]
                if log.startswith(FAILED):
                    errors[work.log] = last_line
                elif self._is_fresh(work.path) and log != RUNNING and not self.all_missing:
                    self._done.add(work.path)
                    with suppress(ValueError, KeyError):
                        self.failed_solves += json.loads(last_line)["failed_solves"]
                stage.running += log == RUNNING
                stage.failed += work.log in errors
            stage.done += work.path in self._done
        self.stages, self.errors = stages, errors
        return self

    def _is_fresh(self, path: str) -> bool:
        try:
            return (self.folder / path).stat().st_mtime >= self.started - _CLOCK_SKEW
        except OSError:
            return False

    def _fresh_text(self, path: str) -> str:
        with suppress(OSError):
            if self._is_fresh(path):
                return (self.folder / path).read_text("utf-8", "replace")
        return ""

    @property
    def solves(self) -> tuple[int, int]:
        """How many are done, and how many there are."""
        done = sum(work.solves for work in self.work if work.path in self._done)
        return done, sum(work.solves for work in self.work)

    def seconds_left(self, now: float) -> float | None:
        """Scale the estimates of the jobs that are left by how the finished ones turned out."""
        done = sum(work.seconds for work in self.work if work.path in self._done)
        left = sum(work.seconds for work in self.work) - done
        return (now - self.started) * left / done if done > _EARLY * left else None
