"""`cfc init`."""

from pathlib import Path

from cfc.config.reading import workflow_folder
from cfc.errors import InputError, choice
from cfc.storage.atomic import replacing


def write_template(kind: str, path: Path | None) -> None:
    """Copy a packaged config, never over an existing file."""
    folder = workflow_folder() / "config"
    files = [*folder.glob("*.yaml"), *folder.glob("templates/*.yaml")]
    sources = {file.stem: file for file in files}
    kind = choice("--ready", kind.removesuffix(".yaml"), sources)
    command = "cfc solve" if kind in ("problem", "box") else "cfc run --cores 2 --configfile"
    path = path or Path()
    path = path / f"{kind}.yaml" if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path}: it exists. Give another name, or remove it first.")
    with replacing(path) as temporary:
        temporary.write_bytes(sources[kind].read_bytes())
    print(f"Wrote {path}. Edit it, then: {command} {path}")
