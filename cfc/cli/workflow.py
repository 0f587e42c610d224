"""`cfc run`: from its arguments to a call of Snakemake."""

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cfc.config.reading import default_config, merged, own_config, read_documents, workflow_folder
from cfc.errors import InputError, StorageError, brief
from cfc.inputs.documents import parse_value
from cfc.storage.atomic import replacing
from cfc.sweep.planning.plan import MIRRORED_FOLDER
from cfc.sweep.store.digests import digest

_READ_ONLY = (
    *("dryrun", "dag", "rulegraph", "filegraph", "d3dag", "summary", "detailed_summary", "lint"),
    *("list_rules", "list_target_rules", "list_changes", "list_untracked", "list_conda_envs"),
    *("list_input_changes", "list_params_changes", "print_compilation"),
)
"""Options with which Snakemake changes nothing, as its parser names them."""
_OWN_OUTPUT = (
    *("report", "reporter", "unlock", "delete_all_output", "delete_temp_output", "touch"),
    *("cleanup_metadata", "cleanup_shadow", "archive", "containerize", "generate_unit_tests"),
    *("conda_create_envs_only", "conda_cleanup_envs", "logger", "debug", "debug_dag"),
)
"""Those with which its own output is what the user wants."""


def run_workflow(arguments: list[str], verbose: bool) -> None:
    """Run Snakemake in this process, and exit as it does."""
    parser = argparse.ArgumentParser("cfc run", add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="+", type=Path, action="extend")
    parser.add_argument("--config", "-C", nargs="+", action="extend", default=[])
    parser.add_argument("--directory", "-d", type=Path, default=Path())
    parser.add_argument("--profile")
    own, rest = parser.parse_known_args(arguments)
    if rest and rest[0].endswith((".yaml", ".yml")):
        raise InputError(f"run: {rest[0]} would be a target. Write --configfile {rest[0]}.")
    if not own.configfile:
        own.configfile = [own_config(own.directory) or default_config()]
        print(f"Using the config {own.configfile[0]}.", file=sys.stderr)
    document = read_documents(own.configfile, _overrides(own.config))
    options = ["--snakefile", str(workflow_folder() / "Snakefile")]
    if own.profile:
        packaged = workflow_folder() / "profiles" / own.profile
        is_users = Path(own.profile).exists() or not packaged.exists()
        options += ["--profile", own.profile if is_users else str(packaged)]
    from snakemake.cli import get_argument_parser, main

    given = get_argument_parser().parse_known_args(rest)[0]
    if not (given.cores or given.jobs or given.executor or given.profile or own.profile):
        options += ["--cores", "all"]
    read_only = any(getattr(given, name) for name in _READ_ONLY) or given.executor == "dryrun"
    own_output = any(getattr(given, name) for name in _OWN_OUTPUT) or given.quiet is not None
    with _places(own.directory.absolute(), read_only) as (folder, copies):
        # Snakemake's own reader fails on files that ours accepts. The copy also lets the config be
        # edited while cluster jobs, which each read it, are queued.
        copy = copies / f"cfc-config-{digest(document)}.json"
        if not copy.exists():
            with replacing(copy) as temporary:
                text = json.dumps({"experiments": None} | document, ensure_ascii=False)
                temporary.write_text(text, "utf-8")
        command = ["--configfile", str(copy), "--directory", str(folder), *options, *rest]
        sys.argv = ["snakemake", *command]
        if read_only or verbose or own_output:
            main(command)
        else:
            from cfc.cli.watching import watched

            with watched(folder):
                main(command)


def _overrides(entries: list[str]) -> dict[str, Any]:
    """Read --config, whose keys may have dots, as in experiments.mine.runs=3."""
    overrides: dict[str, Any] = {}
    for entry in entries:
        path, equals, text = entry.partition("=")
        if not equals or not all(path.split(".")):
            raise InputError(
                f"--config: got {brief(entry)}. Write it like experiments.mine.runs=3."
            )
        value = parse_value(text, f"--config {path}", path.split("."))
        for key in reversed(path.split(".")):
            value = {key: value}
        overrides = merged(overrides, value)
    return overrides


@contextmanager
def _places(folder: Path, read_only: bool) -> Iterator[tuple[Path, Path]]:
    """Yield the folder in which Snakemake works, and the one for the copy of the config."""
    if not read_only:
        try:
            (folder / ".snakemake").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StorageError(f"{folder}: {error.strerror}. Use a writable folder.") from None
        yield folder, folder / ".snakemake"
        return
    # Snakemake writes to .snakemake even to look. A mirror spares a read-only folder.
    with tempfile.TemporaryDirectory() as name:
        mirror = Path(name)
        (mirror / ".snakemake/incomplete").mkdir(parents=True)  # else it takes the rest for old
        for part in [*folder.glob("*"), *folder.glob(".snakemake/metadata")]:
            if part.name != ".snakemake":
                (mirror / part.relative_to(folder)).symlink_to(part)
        os.environ[MIRRORED_FOLDER] = str(next(p for p in (folder, *folder.parents) if p.exists()))
        yield mirror, mirror
