"""Draw one figure of an experiment."""

from pathlib import Path

from matplotlib.figure import Figure

from cfc.collocation.scheme import Scheme
from cfc.index_sets.sparse import IndexSet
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
    sets: dict[tuple[str, bytes], tuple[str, IndexSet]] = {}
    # Of the problems that share an index set and their conditions, one serves for all.
    distinct = {(shown.source, shown.labels.get("boundary")): shown for shown in task.shown}
    for labels, problem, source in distinct.values():
        if source and len(sets) < MOST_PANELS:
            indices, equation = files.read_index_set(source), restored_equation(problem)
            if equation.boundary:
                indices = Scheme.of(equation).admissible(indices)
            title = described(labels, ["dim", "order", "size"])
            sets[source, equation.domain.wraps.tobytes()] = title, indices
    return draw_index_sets(list(sets.values()), task.plot.title)


def _surfaces(task: FigureTask) -> Figure:
    irrelevant = ("exact", "diffusion", "reaction", "capacity", "boundary", "order", "size")
    labels = [shown.labels for shown in task.shown]
    swept = [name for name in varying(labels) if name not in irrelevant]
    problems = {described(shown.labels, ["exact", *swept]): shown.problem for shown in task.shown}
    functions = []
    for title, problem in problems.items():
        equation = restored_equation(problem)
        assert equation.exact is not None
        functions.append((title, equation.exact, equation.domain))
    return draw_surfaces(functions, task.plot.title)
