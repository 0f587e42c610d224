"""What sums up a finished experiment: a short table, and how its solves ended."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from rich.table import Table
from rich.text import Text

from cfc.arrays import spread
from cfc.sweep.results.labels import read_table, varying
from cfc.sweep.results.tables import NOTES, STATISTICS, marked
from cfc.sweep.running.tasks import PlotOptions
from cfc.sweep.store.rows import IN_TIME, TRAIN_COLUMNS, time_of

Row = dict[str, str]
"""A row of summary.csv."""

_MOST_VALUES, _MOST_COLUMNS = 4, 6
_LONGEST_LABEL = 30
_COSTS = ("terms", "seconds")
_MEASURES = {"error": "error", "residual": "residual", "error_estimate": "estimated error"}


def summary_rows(folder: Path) -> list[Row]:
    """Return the summary in an experiment's folder, if it has one."""
    path = folder / "summary.csv"
    rows = read_table(path) if path.exists() else ()
    return [row for row in rows if NOTES[-1] in row]  # the first release had no such column


class Shortfalls(NamedTuple):
    """Counts of the solves that did not converge. A study by samples expects only the last."""

    failed: int
    missed_tolerance: int
    unconverged: int
    too_few_samples: int

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Shortfalls":
        """Blame the samples only where the same problem and solver do converge with more."""
        failed, short = (sum(int(row[n]) for row in rows) for n in ("failed", "unconverged"))
        if not rows or _by_tolerance(rows):
            return cls(failed, short, 0, 0)
        case = [name for name in _labels(rows) if name != "samples"]
        enough: Counter[tuple[str, ...]] = Counter()
        for row in rows:
            if int(row["failed"]) + int(row["unconverged"]) < int(row["runs"]):
                enough[_key(row, case)] = max(enough[_key(row, case)], int(row["samples"]))
        few = sum(int(r["unconverged"]) for r in rows if int(r["samples"]) < enough[_key(r, case)])
        return cls(failed, 0, short - few, few)

    @property
    def unexpected(self) -> int:
        """How many solves need a look."""
        return self.failed + self.missed_tolerance + self.unconverged

    def lines(self, table: str) -> list[str]:
        """Say what needs a look in the table of runs, and then what does not."""
        causes = f"{table} gives the causes."
        endings = (
            f"failed. {causes}",
            f"missed the tolerance. {causes}",
            f"did not converge, and none with more samples did. {causes}",
            "had too few samples to converge, as expected in a study by samples.",
        )
        pairs = zip(self, endings, strict=True)
        return [f"{n:,} solve{'s' * (n > 1)} {ending}" for n, ending in pairs if n]


def verdict(shortfalls: dict[str, Shortfalls]) -> str:
    """Say in one line whether any of the results, given by their places, need a look."""
    places = [place for place, each in shortfalls.items() if each.unexpected]
    return f"Some solves need a look, in {', '.join(places)}." if places else "No solve failed."


def summary_table(
    rows: Sequence[Row], plots: Sequence[PlotOptions], most: int
) -> tuple[str, Table]:
    """Return a sentence that says what the table shows, and a table of up to `most` rows."""
    if _by_tolerance(rows):
        return _tolerance_table(rows, plots, most)
    return _sample_table(rows, bool(plots) and plots[0].kind == "success", most)


def _sample_table(rows: Sequence[Row], success: bool, most: int) -> tuple[str, Table]:
    """Show a row for each number of samples, and a column for each solver or other label."""
    labels = _labels(rows)
    few = [n for n in labels if n != "samples" and len(_values(rows, n)) <= _MOST_COLUMNS]
    # The columns go by a label that has few values, if another is left for the rows.
    across = "solver" if "solver" in few or not few or len(labels) == 1 else few[-1]
    if across == "solver" and len(_values(rows, across)) > _MOST_COLUMNS:
        across = "measure"
    down = [name for name in labels if name != across] or ["samples"]
    shown, thinning = _thinned(rows, down, most)
    column, style = ("success_rate", ".0%") if success else ("geometric_mean", ".1e")
    cells: dict[tuple[str, ...], Row] = {}
    for row in shown:
        cells.setdefault(_key(row, down), {})[row[across]] = _brief(row[column], style) or "failed"
    values = _values(rows, across)
    headings = [v if across in ("solver", "measure") else f"{across} = {_brief(v)}" for v in values]
    body = [[*map(_brief, key), *(own.get(v, "") for v in values)] for key, own in cells.items()]
    runs = int(rows[0]["runs"])
    what = f"the {_measure(rows)}" + f" (geometric mean of {runs:,} runs)" * (runs > 1)
    what = f"the rate of success in {runs:,} run{'s' * (runs > 1)}" if success else what
    fixed = "" if "samples" in down else f" with {int(rows[0]['samples']):,} samples"
    return f"{what}{fixed} against {_listed(down)}{thinning}", _table([*down, *headings], body)


def _tolerance_table(
    rows: Sequence[Row], plots: Sequence[PlotOptions], most: int
) -> tuple[str, Table]:
    """Show the values that were asked for or else the costs, beside the error."""
    labels, values = _labels(rows) or ["tolerance"], _results(rows, plots)
    tightest = ""
    if values and len(rows) > most and "tolerance" in labels[1:]:
        least = min(_values(rows, "tolerance"), key=float)
        rows, tightest = [r for r in rows if r["tolerance"] == least], ", at the tightest tolerance"
    shown, thinning = _thinned(rows, labels, most)
    styles = dict.fromkeys(values, ".7g") or {"terms": ".0f", "seconds": ".2f"}
    styles |= {
        name: ".1e" for name in values if name.startswith("error_at") or name.endswith("_error")
    }
    body = [
        [
            *map(_brief, _key(row, labels)),
            *(
                _value(row, name, style) if values else _brief(row[name], style)
                for name, style in styles.items()
            ),
            _brief(row["geometric_mean"], ".1e") or "failed",
        ]
        for row in shown
    ]
    names = [f"the last {name}" if name in IN_TIME else name for name in styles]
    against = [name for name in labels if not (tightest and name == "tolerance")]
    what = f"{', '.join(names)} and the {_measure(rows)}, against {_listed(against)}"
    return f"{what}{tightest}{thinning}", _table([*labels, *styles, _measure(rows)], body)


def _value(row: Row, name: str, style: str) -> str:
    """Write a result, with a mark if some of its solves have not converged."""
    if int(row["unconverged"]):
        return marked(float(row[name] or "nan"), style)
    return _brief(row[name], style)


def _by_tolerance(rows: Sequence[Row]) -> bool:
    """Say whether a sweep is by tolerance. Only then does its summary have times."""
    return "seconds" in rows[0]


def _labels(rows: Sequence[Row]) -> list[str]:
    """Name the columns that tell the rows apart, ending with the samples or the tolerance."""
    header = list(rows[0])
    last = "tolerance" if _by_tolerance(rows) else "samples"
    names = set(header[: header.index(NOTES[0])]) - {*STATISTICS, "samples"} | {last}
    labels = varying([{name: row[name] or None for name in names} for row in rows])
    for implied in ("size", "order"):
        others = [name for name in labels if name != implied]
        if len({_key(row, others) for row in rows}) == len(rows):
            labels = others
    return sorted(labels, key=lambda name: name == last)


def _results(rows: Sequence[Row], plots: Sequence[PlotOptions]) -> list[str]:
    """Name the first `outputs`, or else values of `compute` or `at`, and any that are plotted."""
    header = list(rows[0])
    given = [n for n in header[header.index(NOTES[-1]) + 1 :] if n not in (*_COSTS, *TRAIN_COLUMNS)]
    plotted = [name for name in given if any(plot.y == name for plot in plots)]
    others = [name for name in given if not time_of(name, given)]
    most = _MOST_VALUES
    if outputs := [name for name in others if f"{name}_error" in others]:
        others, most = outputs + [f"{name}_error" for name in outputs], _MOST_COLUMNS
    return sorted([*dict.fromkeys(plotted + others)][:most], key=given.index)


def _thinned(rows: Sequence[Row], labels: Sequence[str], most: int) -> tuple[list[Row], str]:
    """Drop values of the labels that have most, until few enough rows are left, and say which."""
    values = {name: _values(rows, name) for name in labels}
    counts = {name: min(len(own), most) for name, own in values.items()}
    while True:
        # Counted from the end, so that a single value is the last: the most samples, say.
        kept = {n: {own[-1 - k] for k in spread(len(own), counts[n])} for n, own in values.items()}
        shown = [row for row in rows if all(row[name] in kept[name] for name in labels)]
        if len({_key(row, labels) for row in shown}) <= most:
            break
        counts[max(reversed(labels), key=counts.__getitem__)] -= 1
    notes = [
        f"{len(kept[name])} of the {len(own):,} values of {name}, evenly spread"
        if len(kept[name]) > 1
        else f"the last value of {name}"
        for name, own in values.items()
        if len(kept[name]) < len(own)
    ]
    return shown, f", for {_listed(notes)}" if notes else ""


def _key(row: Row, names: Sequence[str]) -> tuple[str, ...]:
    return tuple(row[name] for name in names)


def _values(rows: Sequence[Row], name: str) -> list[str]:
    return list(dict.fromkeys(row[name] for row in rows))


def _measure(rows: Sequence[Row]) -> str:
    return " or ".join(_MEASURES[name] for name in _values(rows, "measure"))


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _brief(text: str, style: str = ".7g") -> str:
    try:
        return format(float(text), style)
    except ValueError:
        return text


def _shortened(texts: Sequence[str]) -> Sequence[str]:
    """Cut long labels, unless two would then look alike."""
    cut = [t if len(t) <= _LONGEST_LABEL else f"{t[: _LONGEST_LABEL - 3]}..." for t in texts]
    return cut if len(set(cut)) == len(set(texts)) else texts


def _table(headings: Sequence[str], body: Sequence[Sequence[str]]) -> Table:
    table = Table(box=None)
    for heading in _shortened(headings):
        # Cutting a number short could hide its exponent.
        table.add_column(Text(heading), justify="right", overflow="fold")
    for cells in zip(*map(_shortened, zip(*body, strict=True)), strict=True):
        table.add_row(*map(Text, cells))
    return table
