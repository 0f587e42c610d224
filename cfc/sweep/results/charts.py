"""From an experiment's tables to panels of curves."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from cfc.arrays import Floats
from cfc.errors import InputError
from cfc.formulas.parse import parse
from cfc.plots.curves import Curve, Panel, draw_curves
from cfc.plots.style import look_of
from cfc.problem.variables import TIME
from cfc.quantities.outputs import at_time, error_column
from cfc.sweep.results.labels import BAND, Point, cell, described, read_table, varying
from cfc.sweep.running.tasks import BANDS, FigureTask
from cfc.sweep.store.rows import TRAIN_COLUMNS, time_of

Line = Mapping[str, str]
"""A line of a table."""

_X_LABELS = {
    "samples": "samples m",
    "dim": "dimension d",
    "order": "order n",
    "size": "indices N",
    "terms": "Fourier terms",
}
_PER_RUN = {"time": ("seconds", "seconds for a solve"), "memory": ("memory_mb", "peak memory (MB)")}
_MEASURES = {
    "error": "$L^2$ error",
    "residual": "residual on fresh points",
    "error_estimate": "error, estimated",
}
_MEASURED = ("terms", "seconds", *TRAIN_COLUMNS)
"""Columns that can be x although they are results. The tolerance then runs along each curve."""


def draw_chart(task: FigureTask) -> Figure:
    """Draw the error, success rate, time, memory or a value against one column."""
    plot, lines = task.plot, _lines(task)
    in_time = plot.x == TIME and TIME not in task.shown[0].labels
    points_of = _times if in_time else _bands if plot.y == BANDS else _points
    points = list(points_of(task, lines))
    along = "tolerance" if _is_measured(task) else plot.x
    setups = [shown.labels for shown in task.shown]
    by_dim = len({(s["dim"], s["order"]) for s in setups}) == len({s["dim"] for s in setups})
    implied = ("size", "order") if by_dim or plot.x == "size" else ("size",)
    swept = [n for n in varying([p.labels for p in points]) if n not in (along, "solver", *implied)]
    across = [name for name in swept if name != BAND] if plot.panels is None else plot.panels
    within = [name for name in swept if name not in across]
    panels = [_panel(task, group, across, within) for group in _grouped(points, across)]
    if plot.kind in _PER_RUN:
        y = _PER_RUN[plot.kind][1]
    elif plot.kind == "success":
        y = f"success rate\n({_MEASURES[lines[0]['measure']]} < {task.success_below:g})"
    elif plot.y == BANDS:
        y = "eigenvalue"
    else:
        y = plot.y or f"relative {_MEASURES[lines[0]['measure']]}"
    x = _X_LABELS.get(plot.x, plot.x)
    if plot.x == "terms" and "train" in task.solvers.values():
        x = "terms"  # on a box, they are the entries of a train
    rate, linear = plot.kind == "success", plot.y == BANDS
    return draw_curves(panels, plot.title, x, y, rate=rate, linear=linear or task.is_output)


def _is_measured(task: FigureTask) -> bool:
    """Say whether x is a result. Without trains, a parameter may be called rank or degree."""
    return task.plot.x in _MEASURED and task.plot.x not in task.shown[0].labels


def _lines(task: FigureTask) -> list[Line]:
    assert task.table is not None
    if task.plot.kind not in _PER_RUN:
        return list(read_table(task.table))
    # A table of runs is long, and its messages are not needed.
    wanted = {*task.shown[0].labels, "solver", "sampling", "samples", "tolerance", "terms"}
    wanted |= {"seconds", "memory_mb", *TRAIN_COLUMNS}
    return [{k: v for k, v in line.items() if k in wanted} for line in read_table(task.table)]


def _grouped(points: Iterable[Point], names: Sequence[str]) -> list[list[Point]]:
    groups = defaultdict(list)
    for point in points:
        groups[tuple(point.labels.get(name) for name in names)].append(point)
    return list(groups.values())


def _points(task: FigureTask, lines: list[Line]) -> Iterator[Point]:
    """Yield each point of a curve. A solver without an index set appears beside every set."""
    setups = [shown.labels for shown in task.shown]
    names = [name for name in setups[0] if name not in ("order", "size")]
    places = defaultdict(list)
    for place, labels in enumerate(setups):
        places[tuple(cell(labels[name]) for name in names)].append(place)
    solvers = {cell(label): label for label in task.solvers}
    goal = "tolerance" if "tolerance" in lines[0] and "tolerance" not in setups[0] else "samples"
    key = [*setups[0], "solver", "sampling", goal]
    column = task.plot.x
    for _, alike in itertools.groupby(lines, lambda line: [line.get(name) for name in key]):
        group = list(alike)
        line, heights = group[0], _heights(task, group)
        number = int(line[goal]) if goal == "samples" else float(line[goal])
        own = {"solver": solvers[line["solver"]], "sampling": line.get("sampling"), goal: number}
        for place in places[tuple(line[name] for name in names)]:
            labels = {**setups[place], **own}
            x = float(line[column] or "nan") if _is_measured(task) else labels[column]
            if x is not None and line["order"] in ("", cell(labels["order"])):
                yield Point(labels, [x, *heights], place, int(line["size"] or 0))


def _bands(task: FigureTask, lines: list[Line]) -> Iterator[Point]:
    """Yield the points of every eigenvalue, labelled by its number."""
    for number in itertools.takewhile(lambda k: f"lambda{k}" in lines[0], itertools.count(1)):
        own = replace(task, plot=task.plot._replace(y=f"lambda{number}"))
        for point in _points(own, lines):
            yield point._replace(labels={**point.labels, BAND: number})


def _times(task: FigureTask, lines: list[Line]) -> Iterator[Point]:
    """Yield the points of a value at every time that has a column."""
    for column in lines[0]:
        if (found := time_of(column, [str(task.plot.y)])) and column not in task.shown[0].labels:
            time, own = found[1], replace(task, plot=task.plot._replace(x="tolerance", y=column))
            for point in _points(own, lines):
                yield point._replace(numbers=[time, *point.numbers[1:]])


def _heights(task: FigureTask, lines: list[Line]) -> list[float]:
    """Return a point's y, its band, and its numbers of failed and of unconverged runs."""
    kind, line = task.plot.kind, lines[0]
    if kind in _PER_RUN:
        cells = [each[_PER_RUN[kind][0]] for each in lines]
        numbers = [float(text) for text in cells if text] or [math.nan]
        return [*np.percentile(numbers, [50, 25, 75]), cells.count(""), 0]
    column = task.plot.y or ("geometric_mean" if kind == "error" else "success_rate")
    y = float(line[column] or "nan")
    if kind == "value":
        name, time = time_of(column, line) or (column, None)
        of_error = error_column(name) if time is None else at_time(error_column(name), time)
        error = float(line.get(of_error) or 0.0) if task.is_output else 0.0
        error = error if math.isfinite(error) else 0.0
        return [y, y - error, y + error, float(line["failed"]), float(line["unconverged"])]
    spread = float(line["geometric_std"] or "nan") if kind == "error" else 1.0
    return [y, y / spread, y * spread, float(line["failed"]), 0]


def _panel(
    task: FigureTask, points: list[Point], across: Sequence[str], within: list[str]
) -> Panel:
    plot = task.plot
    unshared = [plot.x, *varying([point.labels for point in points])]
    usual = [name for name in ("dim", "size", "samples") if name not in unshared]
    names = sorted({*usual, *across}, key=lambda name: (name != "dim", name in usual, name))
    panel = Panel(described(points[0].labels, names))
    groups = _grouped(points, ["solver", *within])
    solvers = [task.solvers[group[0].labels["solver"]] for group in groups]
    for index, (solver, group) in enumerate(zip(solvers, groups, strict=True)):
        labels = group[0].labels
        name = look_of(solver).name if labels["solver"] == solver else labels["solver"]
        variant = solvers[:index].count(solver) if solvers.count(solver) > 1 else None
        label = ", ".join(filter(None, [name, described(labels, within)]))
        numbers = np.array(sorted(point.numbers for point in group))
        panel.curves.append(Curve(label, solver, variant, numbers))
    if plot.x == "samples" and plot.kind == "error":
        largest = max(point.labels["samples"] for point in points)
        sizes = sorted({point.size for point in points if 0 < point.size <= 4 * largest})
        panel.lines += [("m = N", size) for size in sizes]
    if plot.law is not None:
        panel.laws.append((plot.law, _law(plot.law, plot.x, [p.numbers[0] for p in points])))
    if plot.best_terms or plot.threshold:
        from cfc.sweep.results.overlays import add_theory  # most figures need not pay for this

        add_theory(panel, task, points, within)
    return panel


def _law(formula: str, name: str, places: list[float]) -> Floats:
    def value(x: float) -> float:
        try:
            return float(parse(formula, 1, {name: x}).value(np.zeros((1, 1)))[0].real)
        except InputError:  # it is not defined there
            return math.nan

    return np.array([(x, value(x)) for x in sorted(set(places))])
