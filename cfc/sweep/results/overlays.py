"""The theory's curves and thresholds on a panel."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from cfc.arrays import Floats
from cfc.inputs.problems import restored_equation
from cfc.inputs.records import ProblemRecord
from cfc.plots.curves import Panel
from cfc.storage.series import stored_series
from cfc.sweep.results.labels import Point
from cfc.sweep.running.tasks import FigureTask
from cfc.sweep.store import files
from cfc.theory.bounds import best_term_error
from cfc.theory.propositions import sparse_condition
from cfc.theory.spectrum import spectrum_of


def add_theory(panel: Panel, task: FigureTask, points: list[Point], within: list[str]) -> None:
    """Add what the plot asks for, given the panel's points and the labels that vary by curve."""
    x = task.plot.x
    if task.plot.best_terms:
        samples = sorted({point.labels["samples"] for point in points})
        for place in sorted({point.place for point in points}):
            curve = _best_terms(str(task.shown[place].source), samples)
            panel.references.append(("best s-term error, s = m/2", curve))
    if task.plot.threshold:
        families: dict[object, dict[float, int]] = defaultdict(dict)
        for point in points:
            families[tuple(map(point.labels.get, within))][point.labels[x]] = point.place
        for family in families.values():
            values = sorted(family)
            ratios = [_ratio(task.shown[family[value]].problem) for value in values]
            found = crossings(np.array(values, float), np.array(ratios))
            panel.lines += [(f"theory's limit, {x} = {value:.5g}", value) for value in found]


def _best_terms(path: str, samples: list[int]) -> Floats:
    """Return sigma_s(c)_1 / sqrt(s), over the norm of u, for the Fourier coefficients c."""
    with files.read(path, "reference") as stored:
        c = stored_series(stored).expanded().coefficients
    terms = np.maximum(np.array(samples) // 2, 1)
    errors = np.array([best_term_error(c, s) for s in terms]) / (np.linalg.norm(c) or 1.0)
    return np.compress(errors > 0, np.column_stack([samples, errors / np.sqrt(terms)]), axis=0)


def _ratio(record: ProblemRecord) -> float:
    condition = sparse_condition(spectrum_of(restored_equation(record).operator))
    return condition.value / condition.limit


def crossings(x: Floats, ratios: Floats) -> Iterator[float]:
    """Yield where a ratio passes 1, interpolating its square through three neighbours.

    A frequency has no values between whole numbers. The square of beta is quadratic in a
    frequency and in an amplitude, so for these the interpolation is exact.
    """
    for left in np.flatnonzero(np.diff(ratios < 1)).tolist():
        near = slice(start := max(min(left, len(x) - 3), 0), start + 3)
        degree = len(x[near]) - 1
        curve = np.polynomial.Polynomial.fit(x[near], ratios[near] ** degree - 1, degree)
        ends = x[left : left + 2]
        changes_sign = curve(ends).prod() < 0
        yield float(brentq(curve, *ends) if changes_sign else ends[abs(curve(ends)).argmin()])
