"""`cfc init` and `cfc run`."""

import argparse
import json
import re
import sys
from pathlib import Path

from cfc.config.reading import default_config, own_config, read_documents, workflow_folder
from cfc.errors import InputError, StorageError
from cfc.storage.atomic import replacing
from cfc.sweep.digests import digest

_TEMPLATES = {
    "config": ("templates/config.yaml", "cfc run --cores 2 --configfile"),
    "paper": ("paper.yaml", "cfc run --cores 2 --configfile"),
    "problem": ("templates/problem.yaml", "cfc solve"),
}
_CORES = re.compile(r"--(cores|jobs|profile|executor)\b|-[a-z]*[cj]")


def write_template(kind: str, path: Path | None) -> None:
    """Copy a packaged config, never over an existing file."""
    source, command = _TEMPLATES[kind]
    path = path or Path()
    path = path / f"{kind}.yaml" if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path}: it exists. Give another name, or remove it first.")
    with replacing(path) as temporary:
        temporary.write_bytes((workflow_folder() / "config" / source).read_bytes())
    print(f"Wrote {path}. Edit it, then: {command} {path}")


def snakemake_command(arguments: list[str]) -> list[str]:
    """Return the call of Snakemake, with the config as a copy in plain JSON.

    Snakemake's own reader fails on files that ours accepts. The copy also lets the config be
    edited while cluster jobs, which each read it, are queued.
    """
    parser = argparse.ArgumentParser("cfc run", add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="+", type=Path, action="extend")
    parser.add_argument("--directory", "-d", type=Path, default=Path())
    parser.add_argument("--profile")
    known, rest = parser.parse_known_args(arguments)
    if rest and rest[0].endswith((".yaml", ".yml")):
        raise InputError(f"run: {rest[0]} would be a target. Write --configfile {rest[0]}.")
    if not known.configfile:
        known.configfile = [own_config(known.directory) or default_config()]
        print(f"Using the config {known.configfile[0]}.", file=sys.stderr)
    document = read_documents(known.configfile, {})
    copy = known.directory / ".snakemake" / f"cfc-config-{digest(document)}.json"
    try:
        copy.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StorageError(f"{copy.parent}: {error.strerror}. Use a writable folder.") from None
    with replacing(copy) as temporary:
        temporary.write_text(
            json.dumps({"experiments": None} | document, ensure_ascii=False), "utf-8"
        )
    options = ["--configfile", str(copy), "--directory", str(known.directory)]
    if known.profile:
        packaged = workflow_folder() / "profiles" / known.profile
        own = Path(known.profile).exists() or not packaged.exists()
        options += ["--profile", known.profile if own else str(packaged)]
    if not any(map(_CORES.match, arguments)):
        options += ["--cores", "all"]
    snakefile = ["--snakefile", str(workflow_folder() / "Snakefile")]
    return [sys.executable, "-m", "snakemake", *options, *snakefile, *rest]
