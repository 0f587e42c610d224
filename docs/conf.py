"""The manual as a site: sphinx-build -W -c docs . build/site."""

import shutil
from pathlib import Path
from typing import Any

project = html_title = "cfc"
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "config/README.md", "docs/*.md"]
extensions = ["myst_parser", "sphinx-mathjax-offline"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme = "furo"
html_show_copyright = False

_CONTENTS = {
    "Start": "docs/start docs/tutorial docs/method",
    "Examples": (
        "docs/leaving docs/wall docs/spreading docs/conductivity docs/material docs/mixing"
        " docs/rotors docs/option docs/molecule docs/control docs/bands docs/own-solver"
    ),
    "Solving": "docs/problems docs/solvers docs/time docs/uncertainty docs/quantities docs/limits",
    "The workflow": "docs/sweeps docs/clusters docs/paper",
    "Reference": "docs/api docs/commands config/README docs/formats CONTRIBUTING",
    "Measurements": "docs/benchmarks docs/networks",
}


def _add_contents(app: Any, page: str, source: list[str]) -> None:
    """Give the site its menu here, so that the README stays plain Markdown."""
    for caption, pages in _CONTENTS.items() if page == root_doc else ():
        lines = ["```{toctree}", ":hidden:", f":caption: {caption}", *pages.split(), "```"]
        source[0] += "\n" + "\n".join(lines) + "\n"


def _add_index(app: Any, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Any) -> None:
    app.connect("source-read", _add_contents)
    app.connect("build-finished", _add_index)
