"""Gather an experiment's solves into tables, holding one case at a time."""

import csv
import html
import json
import math
import platform
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from importlib.metadata import version
from typing import Any, TextIO

import numpy as np

from cfc.arrays import Values
from cfc.storage.atomic import replacing
from cfc.sweep import files
from cfc.sweep.labels import cell
from cfc.version import __version__

_SETTING = ("dim", "order", "size", "diffusion", "exact", "solver", "samples")
_STATISTICS = ("runs", "failed", "geometric_mean", "geometric_std", "success_rate")
_NOTES = ("measure", "unconverged")
_RESULTS = ("error", "residual", "status", "terms", "seconds", "error_bound")
_RESULTS_TOO = ("eta", "gap", "memory_mb", "message")
RESERVED_COLUMNS = {*_SETTING, *_STATISTICS, *_NOTES, *_RESULTS, *_RESULTS_TOO}
RESERVED_COLUMNS |= {"run", "forcing", "reaction", "sampling"}

_FAILURES = (b"failed", b"infeasible")
_SMALLEST = 1e-17
_MOST_HTML_ROWS = 2000


def _gathered(paths: Sequence[str], samples: list[int], runs: int) -> dict[str, Values]:
    """Return each column of one case, with the shape (samples, runs)."""
    columns: dict[str, Values] = {}
    for path in paths:
        piece = files.piece_of(path)
        shared = [m for m in samples if m in piece.items]
        target = [samples.index(m) for m in shared], slice(piece.runs.start, piece.runs.stop)
        source = [piece.items.index(m) for m in shared], slice(runs - piece.runs.start)
        with files.read(path, "solves") as stored:
            for name in (*_RESULTS, *_RESULTS_TOO):
                values = stored[name]
                if name not in columns:
                    kind = object if values.dtype.kind == "S" else float
                    columns[name] = np.empty((len(samples), runs), kind)
                columns[name][target] = values[source]
    return columns


def statistics(values: Values, statuses: Values, success_below: float) -> dict[str, float]:
    """Summarise the runs at one number of samples. Failed ones count only against success."""
    failed = np.array([status in _FAILURES for status in statuses])
    logarithms = np.log(np.clip(values[~failed], _SMALLEST, 1 / _SMALLEST**10))
    spread = logarithms.std(ddof=1) if len(logarithms) > 1 else 0.0
    return {
        "runs": len(values),
        "failed": int(failed.sum()),
        "geometric_mean": math.exp(logarithms.mean()) if len(logarithms) else math.nan,
        "geometric_std": math.exp(spread) if len(logarithms) else math.nan,
        "success_rate": int((values[~failed] < success_below).sum()) / len(values),
        "unconverged": int((statuses[~failed] != b"converged").sum()),
    }


def _write_tables(task: files.Task, runs_file: TextIO, summary_file: TextIO) -> Iterator[Any]:
    """Write both CSV files, and yield the summary's header and rows as they go by."""
    swept = sorted({name for case in task["cases"] for name in case["labels"]} - {*_SETTING})
    runs, summary = (csv.writer(file, lineterminator="\n") for file in (runs_file, summary_file))
    runs.writerow([*_SETTING, *swept, "run", *_RESULTS, *_RESULTS_TOO])
    summary.writerow(header := [*_SETTING, *_STATISTICS, *swept, *_NOTES])
    yield header
    failures = 0
    for index, case in enumerate(task["cases"]):
        columns = _gathered(task["files"][str(index)], task["samples"], task["runs"])
        measure = "residual" if case["labels"]["exact"] is None else "error"
        for place, m in enumerate(task["samples"]):
            row = case["labels"] | {"samples": m, "measure": measure}
            start = [cell(row[name]) for name in (*_SETTING, *swept)]
            results = zip(*(values[place].tolist() for values in columns.values()), strict=True)
            runs.writerows([*start, run, *map(cell, rest)] for run, rest in enumerate(results))
            statuses = columns["status"][place]
            row |= statistics(columns[measure][place], statuses, task["success_below"])
            failures += row["failed"]
            summary.writerow(cell(row[name]) for name in header)
            yield [row[name] for name in header]
    if failures:
        where = task["output"][0]
        print(f"Warning: {failures:,} solves failed. {where} gives the causes.", file=sys.stderr)


def _html_row(values: list[Any], tag: str) -> str:
    texts = ("" if v is None else f"{v:.3g}" if isinstance(v, float) else str(v) for v in values)
    return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts) + "</tr>\n"


def _provenance(task: files.Task) -> dict[str, Any]:
    versions = {name: version(name) for name in ("numpy", "scipy", "h5py", "dask")}
    versions |= {"cfc": __version__, "python": platform.python_version()}
    names = ("stamp", "experiment", "seed", "runs", "samples", "success_below", "cases")
    return {"format_version": 1, **{name: task[name] for name in names}, "versions": versions}


def write_tables(task: files.Task) -> None:
    """Write runs.csv, summary.csv, summary.html and, last, provenance.json."""
    provenance = _provenance(task)
    with ExitStack() as stack:
        paths = [stack.enter_context(replacing(path)) for path in reversed(task["output"])]
        record, page, summary, runs = (
            stack.enter_context(path.open("w", encoding="utf-8", newline="")) for path in paths
        )
        json.dump(provenance, record, indent=1)
        page.write(
            '<!doctype html><meta charset="utf-8"><style>body{font:14px sans-serif}td,th{padding:'
            "2px 8px;text-align:right}tr:nth-child(even){background:#eee}</style>"
            f"<h1>{html.escape(task['experiment'])}</h1><p>Seed {task['seed']}; "
            + html.escape(", ".join(map(" ".join, provenance["versions"].items())))
            + f". Up to {_MOST_HTML_ROWS:,} rows of summary.csv:</p><table>\n"
        )
        for index, row in enumerate(_write_tables(task, runs, summary)):
            page.write(_html_row(row, "td" if index else "th") if index <= _MOST_HTML_ROWS else "")
        page.write("</table>\n")
