"""From config files to checked models."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cfc.config.functions import FILE_KEYS
from cfc.config.single import Single
from cfc.config.values import checked
from cfc.errors import InputError
from cfc.inputs.documents import read_document

_USUAL_PLACES = ("config.yaml", "config/config.yaml")


def workflow_folder() -> Path:
    """Return the folder of the Snakefile: in the wheel, or else the checkout."""
    package = Path(__file__).parents[1]
    return package / "workflow" if (package / "workflow/Snakefile").exists() else package.parent


def own_config(folder: Path) -> Path | None:
    """Return the config of a folder, if it has one."""
    return next((folder / place for place in _USUAL_PLACES if (folder / place).exists()), None)


def default_config() -> Path:
    """Return the config of the current folder if it has one, and else the packaged one."""
    return own_config(Path()) or workflow_folder() / "config/config.yaml"


def _anchored(value: Any, folder: Path) -> Any:
    """Make the paths of data files and of Python files absolute."""
    if isinstance(value, list):
        return [_anchored(item, folder) for item in value]
    if not isinstance(value, Mapping):
        return value
    if isinstance(value.get("file"), str) and value.keys() <= FILE_KEYS.keys():
        return {**value, "file": str(folder.absolute() / os.path.expanduser(value["file"]))}
    if ".py:" in str(function := value.get("function")) and isinstance(function, str):
        return {**value, "function": str(folder.absolute() / os.path.expanduser(function))}
    return {key: _anchored(item, folder) for key, item in value.items()}


def merged(base: Mapping[str, Any], update: Mapping[str, Any]) -> dict[str, Any]:
    """Return a document with the values of another, at any depth."""
    result = dict(base)
    for key, value in update.items():
        both = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both else value
    return result


def read_documents(files: Sequence[Path], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Merge files in order, and then `overrides`, as Snakemake does."""
    document: dict[str, Any] = {}
    for path in files:
        document = merged(document, _anchored(read_document(path), path.parent))
    return merged(document, _anchored(overrides, Path()))


def read_single(path: Path) -> Single:
    """Return the one problem of a file."""
    document = read_documents([path], {})
    if "experiments" in document:
        raise InputError(
            f"{path}: it holds experiments. Use `cfc run --configfile`, or give a file with one "
            "`problem`; `cfc init --problem` writes one."
        )
    return checked(Single, document)
