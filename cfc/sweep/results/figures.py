"""Draw one figure of an experiment."""

from pathlib import Path

from matplotlib.figure import Figure

from cfc.inputs.problems import restored_equation
from cfc.plots.shapes import draw_index_sets, draw_surfaces
from cfc.plots.style import MOST_PANELS, save
from cfc.sweep.results.charts import draw_chart
from cfc.sweep.results.labels import described, varying
from cfc.sweep.running.tasks import FIGURE_STAMP, FigureTask
from cfc.sweep.store import files


def draw_figure(task: FigureTask) -> None:
    """Write the figure in each format, the stamped PNG last."""
    draw = {"index_set": _index_sets, "surface": _surfaces}.get(task.plot.kind, draw_chart)
    figure = draw(task)
    for path in reversed(task.outputs):
        save(figure, Path(path), f"{FIGURE_STAMP} {task.stamp}")


def _index_sets(task: FigureTask) -> Figure:
    labels = {shown.source: shown.labels for shown in task.shown if shown.source}
    sets = [
        (described(labels[path], ["dim", "order", "size"]), files.read_index_set(path))
        for path in list(labels)[:MOST_PANELS]
    ]
    return draw_index_sets(sets, task.plot.title)


def _surfaces(task: FigureTask) -> Figure:
    irrelevant = ("exact", "diffusion", "reaction", "boundary", "order", "size")
    labels = [shown.labels for shown in task.shown]
    swept = [name for name in varying(labels) if name not in irrelevant]
    problems = {described(shown.labels, ["exact", *swept]): shown.problem for shown in task.shown}
    functions = []
    for title, problem in problems.items():
        equation = restored_equation(problem)
        assert equation.exact is not None
        functions.append((title, equation.exact, equation.domain))
    return draw_surfaces(functions, task.plot.title)
