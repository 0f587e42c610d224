"""Draw one figure of an experiment."""

from pathlib import Path

from matplotlib.figure import Figure

from cfc.inputs.problems import restored_equation
from cfc.plots.shapes import draw_index_sets, draw_surfaces
from cfc.plots.style import MOST_PANELS, save
from cfc.sweep import files
from cfc.sweep.charts import draw_chart
from cfc.sweep.labels import described, varying


def draw_figure(task: files.Task) -> None:
    """Write the figure in each format, the stamped PNG last."""
    draw = {"index_set": _index_sets, "surface": _surfaces}.get(task["plot"]["kind"], draw_chart)
    figure = draw(task)
    for path in reversed(task["output"]):
        save(figure, Path(path), f"{files.STAMP} {task['stamp']}")


def _index_sets(task: files.Task) -> Figure:
    labels = (setting["labels"] for setting in task["settings"])
    paths = dict(zip(task["files"]["sources"], labels, strict=True))
    sets = [
        (described(label, ["dim", "order", "size"]), files.read_index_set(path))
        for path, label in list(paths.items())[:MOST_PANELS]
    ]
    return draw_index_sets(sets, task["plot"]["title"])


def _surfaces(task: files.Task) -> Figure:
    swept = varying([setting["labels"] for setting in task["settings"]])
    names = [*{"exact": 0, **dict.fromkeys(swept)}]
    names = [name for name in names if name not in ("diffusion", "reaction", "order", "size")]
    functions = []
    for title, setting in {described(s["labels"], names): s for s in task["settings"]}.items():
        equation = restored_equation(setting["problem"])
        assert equation.exact is not None
        functions.append((title, equation.exact, equation.cell))
    return draw_surfaces(functions, task["plot"]["title"])
