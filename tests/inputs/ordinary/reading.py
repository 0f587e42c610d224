"""Read a case, and compare it with its truth.

`benchmarks.files` runs this as a script with the package of any release, so it imports no other
test. It then reads pickled cases, and prints a line of JSON for each.
"""

import importlib
import json
import multiprocessing
import pickle
import signal
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

import cfc
from cfc.inputs.problems import with_files_read

_MOST_SECONDS = 120
_POINT_TOLERANCE = 1e-5
"""Text keeps at least six digits of a coordinate."""

Case = dict[str, Any]
"""The attributes of a case of `tests.inputs.ordinary`, and its `arguments`."""


def _measured(data: Any, case: Case) -> Any:
    """Return the values in the rows that lie at the points of the truth."""
    if len(data.values) != len(case["values"]):
        return None
    distances, rows = KDTree(data.points % 1, boxsize=1).query(case["points"] % 1)
    return data.values[rows] if distances.max() < _POINT_TOLERANCE else None


def _evaluated(equation: Any, case: Case) -> Any:
    """Return the field at the points of the truth, or None if it has other points."""
    points, operator = case["points"], equation.operator
    if image := getattr(equation, "image", None):
        pixels = (points[:, image.axes] * image.values.shape).astype(int)
        return image.values[tuple(pixels.T)] if image.values.size == len(points) else None
    if case["field"] == "reaction":
        return operator.reaction(points)
    if case["field"] == "diffusion":
        return (operator.diagonal if hasattr(operator, "diagonal") else operator.diffusion)[0](
            points
        )
    if equation.data is None:
        return equation.source(points)
    if case["scattered"] or equation.data.interpolant is None:
        return _measured(equation.data, case)
    return equation.data.interpolant(points)


def _compared(problem: Any, case: Case) -> tuple[str, str]:
    if isinstance(problem._equation, str):
        return "refused", problem._equation
    values = _evaluated(problem._equation, case)
    if values is None:
        return "wrong", "it has other points"
    error = np.abs(values - case["values"]).max()
    if error <= case["tolerance"]:
        return "right", ""
    return "wrong", f"it is off by {error:.2g}, and {case['tolerance']:.2g} is allowed"


def read(case: Case) -> tuple[str, str, list[str], list[str]]:
    """Return the result, its reason, and the warnings about the layout and about the values."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", cfc.InputWarning)
        of_reading = None
        try:
            arguments = with_files_read(case["arguments"])
            of_reading = len(caught)
            result, reason = _compared(cfc.Problem(**arguments), case)
        except cfc.InputError as error:
            result, reason = "refused", str(error)
        except Exception as error:
            result, reason = "crashed", repr(error)
    messages = [str(warning.message) for warning in caught]
    # Problem judges the values, except where it says that coordinates do not fit the cell.
    layout = [text for text in messages if text in messages[:of_reading] or " runs from " in text]
    return result, reason, layout, [text for text in messages if text not in layout]


def _in_time(case: Case) -> Any:
    signal.alarm(_MOST_SECONDS)
    return read(case)


def main(path: str) -> None:
    """Read in a forked worker, which is quickly replaced if it dies."""
    warnings.simplefilter("ignore")
    for library in ("h5py", "netCDF4", "openpyxl", "scipy.io", "tifffile"):
        importlib.import_module(library)
    cases = pickle.loads(Path(path).read_bytes())[::-1]
    while cases:
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            try:
                while cases:
                    print(json.dumps(pool.submit(_in_time, cases.pop()).result()), flush=True)
            except BrokenProcessPool:
                print(json.dumps(["crashed", "the process died or hung", [], []]), flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
