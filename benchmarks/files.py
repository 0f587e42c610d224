"""Ordinary data files, read by the checkout and by releases: python -m benchmarks.files.

The files are those of `tests.inputs.ordinary`. The exit status is 1 if the checkout misreads a file
silently, or does not read one rightly that a release does. It may refuse a doubtful file, or
misread it with a warning.
"""

import argparse
import json
import os
import pickle
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import print_table
from benchmarks.release import CHECKOUT, unpack
from tests.inputs.ordinary import Case, draw

_RELEASES = ["bd25fea", "b1dbb00"]
_OWN = "checkout"
_CLASSES = (
    "right",
    "right with a warning",
    "refused",
    "wrong with a warning",
    "silently wrong",
    "crashed",
)


class Reading(NamedTuple):
    """What a tree made of a file, with its warnings about the layout and about the values."""

    result: str
    reason: str
    layout: list[str]
    values: list[str]

    @property
    def verdict(self) -> str:
        """One of `_CLASSES`."""
        if self.result in ("right", "wrong") and (self.layout or self.values):
            return f"{self.result} with a warning"
        return "silently wrong" if self.result == "wrong" else self.result


Row = tuple[Case, dict[str, Reading]]
"""A case, and its reading by each tree."""


def read_in(tree: Path, pickled: Path) -> list[Reading]:
    """Read the cases with the package of a tree."""
    command = [
        sys.executable,
        "-P",
        str(CHECKOUT / "tests" / "inputs" / "ordinary" / "reading.py"),
        str(pickled),
    ]
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    lines = subprocess.check_output(command, cwd=tree, env=environment).splitlines()
    return [Reading(*json.loads(line)) for line in lines]


def read_by_all(cases: Sequence[Case], commits: Iterable[str], scratch: Path) -> list[Row]:
    """Read the cases with each release and with the checkout."""
    pickled = scratch / "cases.pickle"
    pickled.write_bytes(
        pickle.dumps([vars(case) | {"arguments": case.arguments} for case in cases])
    )
    trees = {commit: unpack(commit, scratch / commit) for commit in commits} | {_OWN: CHECKOUT}
    with ThreadPoolExecutor() as pool:
        readings = list(pool.map(partial(read_in, pickled=pickled), trees.values()))
    rows = zip(cases, *readings, strict=True)
    return [(case, dict(zip(trees, row, strict=True))) for case, *row in rows]


def print_counts(title: str, rows: Sequence[Row]) -> None:
    """Print the classes by tree, and the shares of the files read rightly that get a warning."""
    table = []
    for tree in rows[0][1] if rows else ():
        readings = [by_tree[tree] for _, by_tree in rows]
        counts = Counter(reading.verdict for reading in readings)
        right = [reading for reading in readings if reading.result == "right"]
        layout, values = sum(bool(r.layout) for r in right), sum(bool(r.values) for r in right)
        warned = counts["right with a warning"], layout, values
        shares = [f"{count / max(len(right), 1):.1%}" for count in warned]
        table.append([tree, *(counts[name] for name in _CLASSES), *shares])
    header = [f"{len(rows)} {title}", *_CLASSES, "warned", "of the layout", "of the values"]
    print_table(", ".join(header), table)


def print_cases(title: str, rows: Sequence[Row]) -> None:
    """Print what the checkout made of each case."""
    print(f"{title}: {len(rows)}")
    for case, by_tree in rows:
        own, keys = by_tree[_OWN], {key: case.entry[key] for key in case.entry if key != "file"}
        message = " ".join([own.reason, *own.layout, *own.values]).strip()
        message = message.replace(f"{Path(case.entry['file']).parent}{os.sep}", "")
        label = case.label + (" (doubtful)" if case.doubtful else "")
        print(f"  {case.seed} {label}; {case.field} in d = {case.dim} with {keys}")
        print(f"      {own.verdict}: {message}")
    print()


def is_regression(row: Row) -> bool:
    """Whether only a release reads a file rightly. A doubtful one may be refused or warned of."""
    case, by_tree = row
    own = by_tree[_OWN]
    if own.result == "right" or (case.doubtful and own.result != "crashed"):
        return False
    return any(reading.result == "right" for reading in by_tree.values())


def report(rows: Sequence[Row], everything: bool) -> bool:
    """Print the tables and the lists. Return whether the checkout failed."""
    print_counts("good files", [row for row in rows if not row[0].doubtful])
    print_counts("doubtful files", [row for row in rows if row[0].doubtful])
    regressions = list(filter(is_regression, rows))
    print_cases("Read rightly by a release, and not by the checkout", regressions)
    others = [row for row in rows if not is_regression(row)]
    for verdict in _CLASSES[1:] if everything else ["silently wrong", "crashed"]:
        print_cases(f"Others, {verdict}", [r for r in others if r[1][_OWN].verdict == verdict])
    return bool(regressions) or any(row[1][_OWN].verdict == "silently wrong" for row in rows)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.files", description=__doc__)
    parser.add_argument("commits", nargs="*", default=_RELEASES, metavar="COMMIT")
    parser.add_argument("--seeds", type=int, default=1000, metavar="N", help="how many files")
    parser.add_argument("--first", type=int, default=0, metavar="K", help="the first seed")
    parser.add_argument("--all", action="store_true", help="list every refusal and warning too")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the files there")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch, "files")
        folder.mkdir(parents=True, exist_ok=True)
        cases = [draw(options.first + k, folder) for k in range(options.seeds)]
        rows = read_by_all(cases, options.commits, Path(scratch))
    return int(report(rows, options.all))


if __name__ == "__main__":
    sys.exit(main())
