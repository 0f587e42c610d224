"""What all figures share: a solver's look, the grid of panels, and saving."""

import io
import textwrap
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure

from cfc.errors import muted
from cfc.storage.atomic import replacing

MOST_PANELS = 36


class Look(NamedTuple):
    """Colours are Okabe and Ito's; markers and dashes tell lines apart in grey."""

    name: str
    colour: str
    marker: str
    dashes: str


_LOOKS = {
    "omp": Look("OMP", "#0072B2", "o", "-"),
    "qcbp": Look("QCBP", "#D55E00", "s", "--"),
    "lstsq": Look("least squares", "#E69F00", "^", "-."),
    "sr-lasso": Look("square-root LASSO", "#CC79A7", "v", ":"),
    "adaptive": Look("adaptive", "#009E73", "D", "-"),
    "galerkin": Look("Galerkin", "#332288", "o", "-"),
    "train": Look("tensor train", "#56B4E9", "s", "-"),
}


def look_of(solver: str) -> Look:
    """Return the look that a solver has in every figure."""
    spare = ("#882255", "#117733", "#999933", "#AA4499")[zlib.crc32(solver.encode()) % 4]
    return _LOOKS.get(solver, Look(solver, spare, "P", "-"))


def literal(text: str, width: int = 44) -> str:
    """Wrap a user's text, and keep Matplotlib from reading it as mathematics."""
    return textwrap.fill(text, width, max_lines=3, placeholder=" ...").replace("$", r"\$")


class NotebookFigure(Figure):
    """A notebook shows a plain figure only once pyplot has been used, and this one always."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def grid(titles: list[str], title: str | None, **options: Any) -> tuple[Figure, list[Any]]:
    """Return a figure with a panel for each of the first titles."""
    count = min(len(titles), MOST_PANELS)
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = NotebookFigure(figsize=(1.6 + 3.7 * columns, 0.7 + 3.3 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel().tolist()
    for spare in axes[count:]:
        spare.remove()
    for panel, text in zip(axes[:count], titles, strict=False):
        panel.set_title(literal(text), fontsize="medium")
    note = f"(the first {count} of {len(titles)} panels)" if count < len(titles) else ""
    if heading := f"{title or ''} {note}".strip():
        figure.suptitle(literal(heading, 20 + 35 * columns))
    return figure, axes[:count]


def save(figure: Figure, path: Path, comment: str = "") -> None:
    """Write a figure in the format of its suffix. A PNG starts with the comment."""
    suffix = path.suffix[1:].lower()
    metadata: Any = {"png": {"Comment": comment}, "pdf": {"CreationDate": None}}.get(suffix)
    fonts = matplotlib.rc_context({"pdf.fonttype": 42})
    with replacing(path) as temporary, fonts, muted("Glyph .* missing"):
        figure.savefig(temporary, format=suffix, dpi=150, metadata=metadata)
    figure.set_layout_engine("none")  # another format keeps this layout, which is slow to find
