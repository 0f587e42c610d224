"""From an experiment's tables to panels of curves."""

import csv
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from cfc.plots.curves import Curve, Panel, draw_curves
from cfc.plots.style import look_of
from cfc.sweep import files
from cfc.sweep.labels import Labels, cell, described, varying

Row = dict[str, Any]

_X_LABELS = {"samples": "samples m", "dim": "dimension d", "order": "order n", "size": "indices N"}
_PER_RUN = {"time": ("seconds", "seconds for a solve"), "memory": ("memory_mb", "peak memory (MB)")}


def draw_chart(task: files.Task) -> Figure:
    """Draw the error, success rate, time or memory against one column."""
    plot, settings = task["plot"], [setting["labels"] for setting in task["settings"]]
    rows = [row for row in _rows(task, settings) if row["labels"][plot["x"]] is not None]
    swept = [name for name in varying([row["labels"] for row in rows]) if name != plot["x"]]
    by_dim = len({(s["dim"], s["order"]) for s in settings}) == len({s["dim"] for s in settings})
    implied = ("size", "order") if by_dim or plot["x"] == "size" else ("size",)
    swept = [name for name in swept if name not in implied]
    across = (
        [name for name in swept if name != "solver"] if plot["panels"] is None else plot["panels"]
    )
    lines = [name for name in swept if name not in across and name != "solver"]
    panels = [_panel(task, group, across, lines) for group in _grouped(rows, across)]
    measure = "residual on fresh points" if settings[0]["exact"] is None else "$L^2$ error"
    y = {
        "error": f"relative {measure}",
        "success": f"success rate\n({measure} < {task['success_below']:g})",
    }.get(plot["kind"]) or _PER_RUN[plot["kind"]][1]
    x = _X_LABELS.get(plot["x"], plot["x"])
    return draw_curves(panels, plot["title"], x, y, rate=plot["kind"] == "success")


def _grouped(rows: Iterable[Row], names: list[str]) -> list[list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row["labels"].get(name) for name in names)].append(row)
    return list(groups.values())


def _rows(task: files.Task, settings: list[Labels]) -> Iterator[Row]:
    """Yield each point of a curve. A solver without an index set appears beside every set."""
    names = [name for name in settings[0] if name not in ("order", "size")]
    places = defaultdict(list)
    for place, labels in enumerate(settings):
        places[tuple(cell(labels[name]) for name in names)].append(place)
    solvers = {cell(label): label for label in task["solvers"]}
    for line, values in _points(task, [*settings[0], "solver", "sampling", "samples"]):
        own = {"solver": solvers[line["solver"]], "samples": int(line["samples"])}
        for place in places[tuple(line[name] for name in names)]:
            if line["order"] in ("", cell(settings[place]["order"])):
                labels = {**settings[place], **own, "sampling": line.get("sampling")}
                yield {"labels": labels, "values": values, "setting": place, "sized": line["size"]}


def _points(task: files.Task, key: list[str]) -> Iterator[tuple[Row, list[float]]]:
    """Yield a line of the table with its y, its band, and its number of failed runs."""
    kind = task["plot"]["kind"]
    csv.field_size_limit(2**24)
    with open(task["files"]["table"][0], encoding="utf-8", newline="") as file:
        lines = csv.DictReader(file)
        for _, group in itertools.groupby(lines, lambda line: [line.get(name) for name in key]):
            first, *others = group
            if kind in _PER_RUN:
                cells = [line[_PER_RUN[kind][0]] for line in (first, *others)]
                numbers = [float(text) for text in cells if text] or [math.nan]
                yield first, [*np.percentile(numbers, [50, 25, 75]), cells.count("")]
                continue
            y = float(first["geometric_mean" if kind == "error" else "success_rate"] or "nan")
            spread = float(first["geometric_std"] or "nan") if kind == "error" else 1.0
            yield first, [y, y / spread, y * spread, float(first["failed"])]


def _panel(task: files.Task, rows: list[Row], across: list[str], lines: list[str]) -> Panel:
    plot, x = task["plot"], task["plot"]["x"]
    unshared = [x, *varying([row["labels"] for row in rows])]
    usual = [name for name in ("dim", "size", "samples") if name not in unshared]
    names = sorted({*usual, *across}, key=lambda name: (name != "dim", name in usual, name))
    panel = Panel(described(rows[0]["labels"], names))
    groups = _grouped(rows, ["solver", *lines])
    solvers = [task["solvers"][group[0]["labels"]["solver"]] for group in groups]
    for index, (solver, group) in enumerate(zip(solvers, groups, strict=True)):
        labels = group[0]["labels"]
        name = look_of(solver).name if labels["solver"] == solver else labels["solver"]
        variant = solvers[:index].count(solver) if solvers.count(solver) > 1 else None
        points = np.array(sorted([row["labels"][x], *row["values"]] for row in group))
        label = ", ".join(filter(None, [name, described(labels, lines)]))
        panel.curves.append(Curve(label, solver, variant, points))
    if x == "samples" and plot["kind"] == "error":
        largest = max(row["labels"]["samples"] for row in rows)
        sizes = {int(row["sized"]) for row in rows if row["sized"]}
        panel.lines += [("m = N", size) for size in sorted(sizes) if size <= 4 * largest]
    if plot["best_terms"] or plot["threshold"]:
        from cfc.sweep.overlays import add_theory  # most figures need not pay for this import

        add_theory(panel, task, rows, lines)
    return panel
