"""Gather an experiment's solves into tables, holding one case at a time."""

import csv
import html
import json
import math
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from cfc.arrays import Values
from cfc.storage.atomic import replacing
from cfc.sweep.results.labels import cell
from cfc.sweep.running.tasks import TableCase, TablesTask
from cfc.sweep.store import files
from cfc.sweep.store.rows import COLUMNS, TEXTS, VALUE
from cfc.version import __version__

FORMAT_VERSIONS = (2, 3)
"""Version 3 is only for a sweep with a box or a train, whose rows earlier releases cannot load."""

_LEADING = ("dim", "order", "size", "diffusion", "exact", "solver", "samples")
STATISTICS = ("runs", "failed", "geometric_mean", "geometric_std", "success_rate")
NOTES = ("measure", "unconverged")
_OTHERS = ("run", "forcing", "reaction", "sampling")
RESERVED_COLUMNS = {*_LEADING, *STATISTICS, *NOTES, *COLUMNS, *_OTHERS}
# Parameters have always been free to take this name. Where one does, it keeps the column.
RESERVED_COLUMNS.remove("error_estimate")

_WITH_ERRORS = ("solution", "evolution", "propagation")
"""The values of `compute` whose results an exact solution can be compared with."""
_FAILURES = (b"failed", b"infeasible")
_SMALLEST, _LARGEST = 1e-17, 1e170
_MOST_HTML_ROWS = 2000
_STYLE = (
    "body{font:14px sans-serif}td,th{padding:2px 8px;text-align:right}"
    "tr:nth-child(even){background:#eee}"
)


def _gathered(task: TablesTask, case: TableCase, names: dict[str, str]) -> dict[str, Values]:
    """Return some columns of one case, with the shape (samples, runs), given their stored names."""
    samples, shape = list(task.samples), (len(task.samples), task.runs)
    columns = {name: np.full(shape, np.nan, object if name in TEXTS else float) for name in names}
    for path in case.files:
        block = files.block_of(path)
        shared = [m for m in samples if m in block.items]
        target = [samples.index(m) for m in shared], slice(block.runs.start, block.runs.stop)
        source = [block.items.index(m) for m in shared], slice(task.runs - block.runs.start)
        kind = Path(path).parts[-3]
        with files.read(path, kind) as stored:
            for name, stored_name in names.items():
                if stored_name in stored and (kind == "solves" or stored_name.startswith(VALUE)):
                    columns[name][target] = stored[stored_name][source]
            if kind == "outputs":  # its messages say which outputs have failed
                messages = np.array(columns["message"][target], bytes), stored["message"][source]
                columns["message"][target] = np.char.strip(
                    np.char.add(np.char.add(messages[0], b" "), messages[1])
                )
    return columns


def statistics(values: Values, statuses: Values, success_below: float) -> dict[str, float]:
    """Summarise the runs at one number of samples. Failed ones count only against success."""
    failed = np.array([status in _FAILURES for status in statuses])
    logarithms = np.log(np.clip(values[~failed], _SMALLEST, _LARGEST))
    spread = logarithms.std(ddof=1) if len(logarithms) > 1 else 0.0
    mean = math.exp(logarithms.mean()) if len(logarithms) else math.nan
    is_infinite = np.isinf(values[~failed]).any()
    return {
        "runs": len(values),
        "failed": int(failed.sum()),
        "geometric_mean": math.inf if is_infinite else mean,
        "geometric_std": math.exp(spread) if len(logarithms) and not is_infinite else math.nan,
        "success_rate": int((values[~failed] < success_below).sum()) / len(values),
        "unconverged": int((statuses[~failed] != b"converged").sum()),
    }


def _median(values: Values) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else math.nan


def _measure(case: TableCase) -> str:
    """Name the column that the summary is of."""
    if case.labels["exact"] is not None and case.recipe.compute in _WITH_ERRORS:
        return "error"
    return "residual" if case.recipe.tolerance is None else "error_estimate"


def _write_tables(task: TablesTask, runs_file: TextIO, summary_file: TextIO) -> Iterator[list[Any]]:
    """Write both CSV files, and yield the summary's header and rows as they go by."""
    recipe, values = task.cases[0].recipe, task.values
    swept = sorted({name for case in task.cases for name in case.labels} - {*_LEADING})
    results = [*(name for name in COLUMNS if name not in swept), *values, *task.train_columns]
    medians = ["samples", "terms", "seconds", *values, *task.train_columns]
    medians = ["samples", *values] if recipe.tolerance is None else medians
    stored = {name: VALUE + name if name in values else name for name in [*results, *medians]}
    runs, summary = (csv.writer(file, lineterminator="\n") for file in (runs_file, summary_file))
    runs.writerow([*_LEADING, *swept, "run", *results])
    header = [*_LEADING, *STATISTICS, *swept, *NOTES, *medians[1:]]
    summary.writerow(header)
    yield header
    failures, outputs = 0, {*task.output_columns}
    for case in task.cases:
        columns, measure = _gathered(task, case, stored), _measure(case)
        for place, m in enumerate(task.samples):
            row = {**case.labels, "samples": m, "measure": measure}
            start = [cell(row[name]) for name in (*_LEADING, *swept)]
            by_run = zip(*(columns[name][place].tolist() for name in results), strict=True)
            for run, rest in enumerate(by_run):
                if recipe.tolerance is not None:
                    start[_LEADING.index("samples")] = cell(columns["samples"][place, run].item())
                runs.writerow([*start, run, *map(cell, rest)])
            row |= statistics(columns[measure][place], columns["status"][place], task.success_below)
            converged = columns["status"][place] == b"converged"
            for name in medians[recipe.tolerance is None :]:
                row[name] = _median(columns[name][place][converged if name in outputs else ...])
            failures += row["failed"]
            summary.writerow(cell(row[name]) for name in header)
            is_sure = not row["unconverged"]
            yield [row[n] if is_sure or n not in values else marked(row[n]) for n in header]
    if failures:
        print(
            f"Warning: {failures:,} solves failed. {task.outputs[0]} gives the causes.",
            file=sys.stderr,
        )


def marked(value: float, style: str = ".3g") -> str:
    """Write a value of a row that has not converged, for a reader."""
    return "unconverged" if math.isnan(value) else f"({value:{style}})?"


def _html_row(values: list[Any], tag: str) -> str:
    texts = ("" if v is None else f"{v:.6g}" if isinstance(v, float) else str(v) for v in values)
    return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts) + "</tr>\n"


def _provenance(task: TablesTask) -> dict[str, Any]:
    versions = {name: version(name) for name in ("numpy", "scipy", "h5py", "dask")}
    versions |= {"cfc": __version__, "python": platform.python_version()}
    cases = [
        {"labels": case.labels, "options": case.recipe.solver.options, "stored_in": case.stored_in}
        | case.recipe.as_json()
        for case in task.cases
    ]
    names = ("stamp", "experiment", "seed", "runs", "samples", "success_below")
    settings = {name: getattr(task, name) for name in names}
    settings["folder"] = os.getcwd()
    keys = {key for case in task.cases for key in case.recipe.problem.arguments}
    later = bool(task.train_columns or keys & {"boundary", "domain"})
    settings = {"format_version": FORMAT_VERSIONS[later], **settings}
    return {**settings, "cases": cases, "versions": versions}


def write_tables(task: TablesTask) -> None:
    """Write runs.csv, summary.csv, summary.html and, last, provenance.json."""
    provenance = _provenance(task)
    with ExitStack() as stack:
        paths = [stack.enter_context(replacing(path)) for path in reversed(task.outputs)]
        record, page, summary, runs = (
            stack.enter_context(path.open("w", encoding="utf-8", newline="")) for path in paths
        )
        json.dump(provenance, record, indent=1)
        versions = ", ".join(map(" ".join, provenance["versions"].items()))
        page.write(
            f'<!doctype html><meta charset="utf-8"><style>{_STYLE}</style>'
            f"<h1>{html.escape(task.experiment)}</h1><p>Seed {task.seed}; {html.escape(versions)}. "
            f"Up to {_MOST_HTML_ROWS:,} rows of summary.csv:</p><table>\n"
        )
        for index, row in enumerate(_write_tables(task, runs, summary)):
            if index <= _MOST_HTML_ROWS:
                page.write(_html_row(row, "td" if index else "th"))
        page.write("</table>\n")
