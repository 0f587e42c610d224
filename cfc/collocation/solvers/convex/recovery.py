"""What QCBP and the square-root LASSO share: from a system to a program, and back."""

import numbers
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from cfc.accuracy.outcome import Status
from cfc.arrays import Floats, Integers, rms
from cfc.collocation.solvers import costs
from cfc.collocation.solvers.convex.program import GAP_ACCEPTED, Answer, Program
from cfc.collocation.solvers.real_form import complex_coefficients, real_form
from cfc.collocation.system import System
from cfc.errors import InputError, brief, number
from cfc.index_sets.sparse import IndexSet, positions
from cfc.solution.result import Recovery
from cfc.solvers.base import Cost, Shape

Weights = float | ArrayLike | Callable[[Integers], ArrayLike] | None
_FACTORISATIONS, _START_SECONDS, _COPIES = 2.5, 0.02, 8
_CVXPY_BYTES_A_SECOND, _CVXPY_BYTES, _CVXPY_COPIES = 5e4, 3e8, 60
"""Costs. Most solves take the active set, so the first is far below the number of interior
steps."""


def checked_weights(weights: Weights) -> Weights:
    """Check the option as far as is possible without the index set."""
    if weights is None or callable(weights):
        return weights
    if isinstance(weights, numbers.Real):
        return number("weights", weights)
    return tuple(_positive(weights).tolist())


def _positive(weights: object) -> Floats:
    try:
        array = np.asarray(weights, np.float64)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim != 1 or not (np.isfinite(array) & (array > 0)).all():
        raise InputError(
            f"weights: got {brief(weights)}. Give one positive number an index, or an exponent."
        )
    return array


def _group_weights(weights: Weights, system: System) -> Floats:
    """Return each column's weight; in a real system, the mean of those of +-nu."""
    assert system.basis is not None
    indices, given = system.indices, system.basis.index_set
    if weights is None or isinstance(weights, float):
        return _positive(np.prod(1.0 + np.abs(indices.frequencies), axis=1) ** (weights or 0.0))

    def looked_up(wanted: IndexSet) -> Floats:
        source = wanted if callable(weights) else given
        values = _positive(weights(np.asarray(source)) if callable(weights) else weights)
        if len(values) != len(source):
            raise InputError(
                f"weights: got {len(values)} for {len(source)} indices. Give one each."
            )
        return np.append(values, np.nan)[positions(wanted, source)]

    own = looked_up(indices)
    other = looked_up(system.operator.basis.conjugate(indices)) if system.real else own
    mean = (np.fmin(own, other) + np.fmax(own, other)) / 2
    # Only the zero index can lack a weight.
    return np.asarray(np.nan_to_num(mean, nan=np.nanmin(mean)))


class Scaled:
    """A system as a program with a unit target.

    `size` is the paper's ||b||. A residual of the program times `size` is the paper's ||A z - b||.
    """

    def __init__(self, system: System, weights: Weights) -> None:
        self.system = system
        self.size = rms(system.forcing)
        self._length = (self.size or 1.0) * np.sqrt(system.samples)
        columns, target = real_form(system)
        self.program = Program(columns, target / self._length, _group_weights(weights, system))

    def recovery(
        self, answer: Answer, setting: Mapping[str, float], factor: float = 1.0
    ) -> Recovery:
        """Report an answer, whose objective times `factor` is in the paper's terms."""
        series = self.system.series(complex_coefficients(answer.x) * self._length)
        details = {
            **setting,
            "objective": answer.objective * self._length * factor,
            "gap": answer.gap,
            "infeasibility": answer.excess * self.size,
        }
        if not answer.feasible:
            least = setting["eta"] + details["infeasibility"]
            message = (
                f"eta = {setting['eta']:.6g} is below the least-squares residual {least:.6g}, so "
                "the problem is infeasible and the result is the least-squares fit. Raise eta."
            )
            return Recovery(series, Status.INFEASIBLE, message, details)
        if answer.gap > GAP_ACCEPTED:
            message = (
                f"The duality gap stopped at {answer.gap:.1e}, above {GAP_ACCEPTED:.0e}. The "
                "system may be close to singular: try more samples."
            )
            return Recovery(series, Status.STALLED, message, details)
        return Recovery(series, details=details)


def convex_cost(shape: Shape, backend: str) -> Cost:
    """Estimate one solve."""
    size = shape.matrix_bytes * (1 if shape.real else 2)
    if backend == "cvxpy":
        return Cost(1 + size / _CVXPY_BYTES_A_SECOND, _CVXPY_BYTES + _CVXPY_COPIES * size)
    one = size * min(shape.samples, 2 * shape.columns) / costs.FACTORISED_BYTES
    return Cost(_START_SECONDS + _FACTORISATIONS * one, _COPIES * size)
