"""All that cfc uses of Snakemake beyond its documented interface.

tests/workflow/test_internals.py tries each item, and pyproject.toml admits only tested versions.
"""

import os
import subprocess
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from cfc.sweep.running.launcher import Launch, Launchers, Watcher
from cfc.sweep.running.script import ONE_THREAD

_TEMPORARY_VARIABLES = ("TMPDIR", "TMP", "TEMPDIR", "TEMP")
"""Snakemake sets these to a job's resource `tmpdir`."""


class PlannedJob(NamedTuple):
    """A job that Snakemake is about to run."""

    inputs: list[str]
    outputs: list[str]
    threads: int
    resources: Mapping[str, Any]


class Internals:
    """A view of Snakemake's `workflow` object, made while the Snakefile is read."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.is_module = not workflow.modifier.is_main_snakefile()
        self.is_main_process = bool(workflow.is_main_process)
        """False for the copy of Snakemake that runs one job on a cluster's node."""
        settings = workflow.config_settings
        self.config_files: list[Path] = list(settings.configfiles)
        self.config_overrides: Mapping[str, Any] = settings.config
        self.cores: int = workflow.resource_settings.cores or 1
        # The executor is not known yet, but only one that submits jobs keeps --jobs.
        self.submits_jobs = workflow.resource_settings.nodes is not None

    def has_own_resources(self, rule: str) -> bool:
        """Say whether --set-threads or --set-resources names a rule."""
        settings = self._workflow.resource_settings
        return rule in {*settings.overwrite_threads, *settings.overwrite_resources}

    def count_as(self, alias: str, rule: str) -> None:
        """Make --until and --omit-from take one rule for another. Call this as `force`."""
        for named in (self._workflow.dag.untilrules, self._workflow.dag.omitrules):
            if rule in named:
                named.add(alias)

    def rerun_by_file_times_only(self) -> None:
        """Stored names already hold the parameters and the code, and know which changes matter."""
        from snakemake.settings.enums import RerunTrigger

        self._workflow.dag_settings.rerun_triggers = frozenset([RerunTrigger.MTIME])

    def force(self, paths: Iterable[str]) -> None:
        """Have files made again, as --forcerun would. Call this while the graph is built."""
        self._workflow.dag.forcefiles.update(paths)

    def limit_memory(self, megabytes: int) -> None:
        """Let local jobs share so much memory, unless the user has given --resources mem_mb."""
        if not {"mem", "mem_mb"} & set(self._workflow.global_resources.keys()):
            self._workflow.register_resource("mem_mb", megabytes)

    def on_unlock(self, action: Callable[[], None]) -> None:
        """Add an action to --unlock."""
        unlock = self._workflow.unlock

        def both() -> None:
            action()
            unlock()

        self._workflow.unlock = both

    def fork_scripts(self, modules_of: Callable[[Any], Sequence[str]]) -> None:
        """Start Python scripts through launchers, which import the modules for a job's `params`.

        A job with more threads, or with software or a folder of its own, starts as usual.
        """
        from snakemake.benchmark import benchmarked
        from snakemake.script import PythonScript

        launchers, as_usual = Launchers(), PythonScript.execute_script

        def execute_script(job: Any, script: str, edit: bool = False) -> None:
            own = job.conda_env, job.container_img, job.env_modules, job.shadow_dir
            if any(own) or job.threads > 1:
                as_usual(job, script, edit)
                return
            environment = os.environ | ONE_THREAD
            if temporary := job.resources.get("tmpdir"):
                environment |= dict.fromkeys(_TEMPORARY_VARIABLES, temporary)
            modules = ["snakemake.iocontainers", "snakemake.logging", *modules_of(job.params)]
            watcher: Watcher = nullcontext
            if job.bench_record is not None:
                watcher = partial(benchmarked, benchmark_record=job.bench_record)
            if code := launchers.run(Launch(script, os.getcwd(), environment, modules), watcher):
                raise subprocess.CalledProcessError(code, script)

        PythonScript.execute_script = execute_script

    def planned_jobs(self) -> Iterator[PlannedJob]:
        """Yield the jobs that will run. Call this once the graph is built."""
        for job in self._workflow.dag.needrun_jobs():
            inputs, outputs = list(map(str, job.input)), list(map(str, job.output))
            yield PlannedJob(inputs, outputs, job.threads, dict(job.resources.items()))
