"""The one module that knows Snakemake's objects: it gives the rules their inputs and resources."""

import math
import os
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from cfc.config.reading import default_config, read_documents
from cfc.config.sweep import Config
from cfc.config.values import checked
from cfc.errors import InputError, plain_warnings
from cfc.sweep import housekeeping
from cfc.sweep.digests import canonical
from cfc.sweep.outputs import caption
from cfc.sweep.plan import Plan
from cfc.sweep.product import STORE
from cfc.sweep.store import STAGES, Job, Store

# Given an input that cannot exist, Snakemake passes over a rule. It then takes a finished file as
# a source, so that dropping or remaking a matrix can never repeat a finished solve.
_DECLINED = [".snakemake/cfc-has-no-job-for-this-file"]
_RULES = dict(zip(("index_set", "sample", "assemble", "reference", "solve"), STAGES, strict=True))
_LOCAL_BYTES = 1e9


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        with plain_warnings():
            yield
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr, flush=True)
        raise SystemExit(2) from None


class Session:
    """The plan of one call of Snakemake."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self.workflow = workflow
        self._main = workflow.modifier.is_main_snakefile()
        starting = workflow.is_main_process and not workflow.output_settings.dryrun
        self._presence = housekeeping.Presence() if starting else None
        with _refusing():
            self.plan = Plan(checked(Config, self._document(config)))
            self.job = cache(lambda path: self.plan.results.get(path) or self._store.job(path))
            if workflow.is_main_process:
                self._prepare()
        _let_jobs_find_python()

    def _document(self, config: Mapping[str, Any]) -> dict[str, Any]:
        """Read the files again: Snakemake's loader lets duplicate keys pass and misreads 1e-6."""
        settings = self.workflow.config_settings
        files, overrides = (settings.configfiles, settings.config) if self._main else ([], config)
        if not files and "experiments" not in overrides:
            files = [default_config()]
            if self.workflow.is_main_process:
                print(f"Using the config {files[0]}.", file=sys.stderr)
        return read_documents(files, dict(overrides))

    @cached_property
    def _store(self) -> Store:
        # These only draw the jobs, and should show the finished ones too.
        stages = STAGES if {"--report", "--rulegraph"} & {*sys.argv} else self._forced
        return self.plan.planned(stages) if stages else self.plan.store

    @cached_property
    def _forced(self) -> tuple[str, ...]:
        """The first stage that the command line forces, and those after it.

        Snakemake knows this only after it has read the Snakefile.
        """
        settings = self.workflow.dag_settings
        if settings is None or not self.workflow.is_main_process:
            return ()
        names = list(map(str, settings.forcerun))
        hits = [
            stage
            for rule, stage in _RULES.items()
            if any(name.endswith(rule) or f"{STORE}/{stage}/" in name for name in names)
        ]
        first = 0 if settings.forceall else STAGES.index(hits[0]) if hits else len(STAGES)
        return STAGES[first:]

    def _prepare(self) -> None:
        print(self.plan.summary(), file=sys.stderr, flush=True)
        housekeeping.set_alarms(self.plan)
        if self._presence is not None:
            if self._presence.alone:
                leftovers = housekeeping.partial_files() + housekeeping.dropped_figures(self.plan)
                for path in leftovers + [Path(".snakemake/locks")] * self._main:
                    housekeeping.remove(path)
            self._presence.share()
            self.plan.require_disk()

    def start(self) -> None:
        """Make the last check, once it is known where jobs will run."""
        if self.workflow.local_exec and self.plan.config.dask.scheduler in ("threads", "processes"):
            with _refusing():
                self.plan.require_memory()

    def rule(self, output: str) -> "Rule":
        """Return the functions of the rule with this output."""
        return Rule(self, output)

    def inputs(self, path: str, here: bool) -> list[str]:
        """Return what a rule, or its local twin, needs for a file, or else decline the file."""
        if path in self.plan.results:
            return [*self.job(path).inputs, housekeeping.alarm(path)]
        if path not in self._store.pending and (os.path.exists(path) or here):
            return _DECLINED
        job = self.job(path)
        tiny = job.effort.seconds < self.plan.config.local_seconds and job.memory(1) < _LOCAL_BYTES
        local = tiny and self.workflow.non_local_exec and not self._forced
        return job.inputs if local or not here else _DECLINED


class Rule:
    """Functions of a rule's wildcards."""

    def __init__(self, session: Session, output: str) -> None:
        self._session, self.output = session, output

    def _path(self, wildcards: Any) -> str:
        return self.output.format_map(dict(wildcards.items()))

    def _job(self, wildcards: Any) -> Job:
        job: Job = self._session.job(self._path(wildcards))
        return job

    def input(self, wildcards: Any) -> list[str]:
        """Return the files that the job reads."""
        return self._session.inputs(self._path(wildcards), here=False)

    def input_here(self, wildcards: Any) -> list[str]:
        """Return the same for the rule's local twin."""
        return self._session.inputs(self._path(wildcards), here=True)

    def task(self, wildcards: Any) -> str:
        """Return the task as canonical JSON, in which Snakemake sees every change and no other."""
        # The report embeds this in a script element as it is.
        return canonical(self._job(wildcards).task).replace("<", r"\u003c")

    def caption(self, wildcards: Any) -> str:
        """Return a figure's caption."""
        return caption(self._job(wildcards).task)

    def threads(self, wildcards: Any) -> int:
        """Return the cores that the job can use."""
        return self._job(wildcards).threads

    @property
    def resources(self) -> dict[str, Callable[..., int]]:
        """The requests, which double with each attempt."""

        def mem_mb(wildcards: Any, threads: int, attempt: int) -> int:
            return math.ceil(self._job(wildcards).memory(threads) / 1e6) << attempt - 1

        def runtime(wildcards: Any, attempt: int) -> int:
            return math.ceil(5 + self._job(wildcards).effort.seconds / 15) << attempt - 1

        def disk_mb(wildcards: Any, attempt: int) -> int:
            return math.ceil(1 + self._job(wildcards).effort.disk / 0.9e6) << attempt - 1

        return {"mem_mb": mem_mb, "runtime": runtime, "disk_mb": disk_mb}


def _let_jobs_find_python() -> None:
    """Make jobs import the copy of cfc that planned them, and start from a path with spaces."""
    root = Path(__file__).parents[2]
    if (root / "Snakefile").exists():
        paths = [str(root), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
        os.environ["PYTHONPATH"] = os.pathsep.join(dict.fromkeys(filter(None, paths)))
    if " " in sys.executable and os.path.exists(sys.executable):
        sys.executable = shlex.quote(sys.executable)  # Snakemake puts it in commands unquoted
