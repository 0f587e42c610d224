"""Hold the results of config/paper.yaml against the authors' own.

python -m benchmarks.published TABLES [RESULTS], where TABLES is errors.csv or its folder, which
also has success_rates.csv. The first has the columns figure, dim, order, size, diffusion, exact,
solver, samples and geometric_mean, and the second dim, q, samples and success_rate.
The exit code is 1 if a point is missed or absent.
"""

import argparse
import csv
import math
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from benchmarks.measure import print_table

Row = dict[str, str]

FACTOR = 3
HALFWAY_WITHIN = {"2": 0.15, "8": 0.5}
_KEY = ("dim", "order", "diffusion", "exact", "solver", "samples")


def _rows(paths: Iterable[Path]) -> list[Row]:
    texts = (path.read_text(encoding="utf-8").splitlines() for path in paths)
    return [row for lines in texts for row in csv.DictReader(lines)]


def is_compared(row: Row) -> bool:
    """Leave out underdetermined least squares, and small m where the random solutions differ."""
    m = int(row["samples"])
    return (row["solver"] != "lstsq" or m > int(row["size"])) and (row["exact"] == "u2" or m >= 256)


def compare_errors(published: list[Row], ours: list[Row]) -> list[str]:
    """Print the ratios of our geometric means to theirs, and return the misses."""
    means = {tuple(map(row.get, _KEY)): float(row["geometric_mean"] or "nan") for row in ours}
    ratios: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    misses, shown = [], defaultdict(list)
    for row in published:
        mean, theirs = means.get(tuple(map(row.get, _KEY)), math.nan), float(row["geometric_mean"])
        if is_compared(row):
            ratios[row["figure"]][row["solver"]].append(mean / theirs)
            if not mean <= FACTOR * theirs:
                where = f"figure {row['figure']}, {row['solver']}, m = {row['samples']}"
                misses.append(f"{where}: {mean:.2e} against {theirs:.2e}")
        elif row["samples"] == "128" and row["solver"] != "lstsq":
            shown[row["figure"]].append(f"{mean:.1e} ({theirs:.1e})")

    def span(values: list[float]) -> str:
        return f"{min(values):.2g} to {max(values):.2g}" if values else ""

    solvers = ("omp", "qcbp", "lstsq")
    table = ([figure, *(span(by[name]) for name in solvers)] for figure, by in ratios.items())
    print_table("figure, OMP, QCBP, least squares for m > N", table)
    print_table(
        "figure, OMP at m = 128 (published), QCBP (published)", ([f, *v] for f, v in shown.items())
    )
    print(f"{sum(map(is_compared, published))} points compared.\n")
    return misses


def halfway(rows: list[Row]) -> float:
    """Return the m at which the success rate first passes one half, by linear interpolation."""
    before = (0.0, 0.0)
    for m, rate in sorted((float(row["samples"]), float(row["success_rate"])) for row in rows):
        if rate >= 0.5:
            return before[0] + (m - before[0]) * (0.5 - before[1]) / (rate - before[1])
        before = m, rate
    return math.nan


def compare_success(published: list[Row], ours: list[Row]) -> list[str]:
    """Print where success passes one half, and return the misses."""
    table, misses = [], []
    for dim, q in dict.fromkeys((row["dim"], row["q"]) for row in published):
        mine, theirs = (
            halfway([row for row in rows if (row["dim"], row.get("q")) == (dim, q)])
            for rows in (ours, published)
        )
        table.append([dim, q, f"{mine:.0f}", f"{theirs:.0f}", f"{mine / theirs - 1:+.0%}"])
        if not abs(mine / theirs - 1) <= HALFWAY_WITHIN[dim]:
            misses.append(f"figure 9, d = {dim}, q = {q}: m = {mine:.0f} against {theirs:.0f}")
    print_table("d, q, m at one half, published, difference", table)
    return misses


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", type=Path)
    parser.add_argument("results", type=Path, nargs="?", default=Path("results"))
    arguments = parser.parse_args()
    errors = arguments.tables / "errors.csv" if arguments.tables.is_dir() else arguments.tables
    ours = _rows(sorted(arguments.results.glob("fig*/summary.csv")))
    if not errors.is_file() or not ours:
        parser.error(f"{errors} or {arguments.results}/fig*/summary.csv is missing.")
    misses = compare_errors(_rows([errors]), ours)
    if (rates := errors.with_name("success_rates.csv")).is_file():
        misses += compare_success(_rows([rates]), ours)
    print("\n".join(f"Missed: {miss}" for miss in misses) or "No point is missed.")
    return int(bool(misses))


if __name__ == "__main__":
    raise SystemExit(main())
