"""Race torchTT on the equations in d = 20: pip install torchtt; python -m benchmarks.tensor_train.

The tensor train holds the coefficients of a real Fourier basis. Writing the operator in that format
is not timed. A second solve, with more waves and a smaller tolerance, gives the true errors.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
import torchtt

import cfc
from benchmarks.measure import one_thread, print_table, race
from cfc.arrays import Floats
from tests.references.equations import EQUATIONS
from tests.references.fft_peer import distance

DIM = 20
Term = dict[int, Floats]
"""A product of one-variable matrices, with the identity on the axes left out."""


class Basis:
    """1, sqrt(2) cos(k t) and sqrt(2) sin(k t), for k up to `highest` and the angle t."""

    def __init__(self, highest: int, period: float) -> None:
        self.k, self.size = np.arange(1, highest + 1), 2 * highest + 1
        self.period = period
        self.nodes = 2 * np.pi * np.arange(4 * self.size) / (4 * self.size)
        slopes = np.diag(2 * np.pi / period * self.k)
        self.derivative = np.zeros((self.size, self.size))
        self.derivative[1 : highest + 1, highest + 1 :] = slopes
        self.derivative[highest + 1 :, 1 : highest + 1] = -slopes
        self.stiffness = self.derivative.T @ self.derivative

    def values(self, t: Floats) -> Floats:
        """Return the functions at some angles, one angle a row."""
        waves = np.outer(t, self.k)
        return np.column_stack([np.ones(len(t)), 2**0.5 * np.cos(waves), 2**0.5 * np.sin(waves)])

    def times(self, function: Callable[[Floats], Floats]) -> Floats:
        """Return the matrix that multiplies by a function of the angle."""
        values = self.values(self.nodes)
        return np.asarray(values.T @ (function(self.nodes)[:, None] * values) / len(self.nodes))


def _additive(basis: Basis, mean: float, parts: list[Floats]) -> list[Term]:
    """Return -div(a grad u) plus the mean of u, for a = mean + a sum of one-variable parts."""
    slope, constant = basis.derivative, np.diag(np.arange(basis.size) == 0).astype(float)
    terms = [{j: mean * basis.stiffness + slope.T @ parts[j] @ slope} for j in range(DIM)]
    terms += [{i: parts[i], j: basis.stiffness} for i in range(DIM) for j in range(DIM) if i != j]
    return [*terms, dict.fromkeys(range(DIM), constant)]


def system(name: str, basis: Basis) -> tuple[list[Term], Term]:
    """Return an operator, and the function by which 1 is multiplied to give the forcing."""
    sin, cos, slope = basis.times(np.sin), basis.times(np.cos), basis.derivative
    if name == "every_variable":
        return _additive(basis, 1, [0.025 * cos] * DIM), {0: sin}
    if name == "decaying":
        return _additive(basis, 2, [sin / (j + 1) ** 2 for j in range(DIM)]), {0: sin, 1: cos}
    terms = [{0: np.eye(basis.size) + sin @ slope / 2}, *({j: basis.stiffness} for j in range(DIM))]
    for j in range(DIM - 1):
        for own, other in ((j, j + 1), (j + 1, j)):
            terms += [{own: sin @ slope / 2, other: cos}, {own: -cos @ slope / 2, other: sin}]
    return terms, {0: sin}


def assembled(name: str, basis: Basis) -> tuple[Any, Any]:
    """Return the operator and the forcing as tensor trains."""
    (terms, forcing), identity = system(name, basis), np.eye(basis.size)
    operator = None
    for count, term in enumerate(terms):
        cores = [torch.tensor(term.get(j, identity))[None, :, :, None] for j in range(DIM)]
        operator = torchtt.TT(cores) if operator is None else operator + torchtt.TT(cores)
        if count % 10 == 0 or count == len(terms) - 1:
            operator = operator.round(1e-14)
    cores = [torch.tensor(forcing.get(j, identity)[:, 0].copy())[None, :, None] for j in range(DIM)]
    return operator, torchtt.TT(cores)


def solved(operator: Any, forcing: Any, tolerance: float) -> Any:
    """Solve by AMEn, from the forcing."""
    torch.manual_seed(0)
    return torchtt.solvers.amen_solve(
        operator, forcing, x0=forcing, eps=tolerance, preconditioner="c"
    )


def at_points(train: Any, basis: Basis, x: Floats) -> Floats:
    """Evaluate a solution."""
    result = np.ones((len(x), 1))
    for core, column in zip(train.cores, x.T, strict=True):
        values = basis.values(2 * np.pi * column / basis.period)
        result = np.einsum("pa,anb,pn->pb", result, core.numpy(), values, optimize=True)
    return result[:, 0]


def main() -> None:
    warnings.simplefilter("ignore", cfc.ConvergenceWarning)
    rows = []
    for name, highest in (("every_variable", 4), ("decaying", 14), ("chain20", 7)):
        arguments, _, tolerance = EQUATIONS[name]
        period = arguments.get("period", 1.0)
        basis, finer = Basis(highest, period), Basis(highest + 3, period)
        x = period * np.random.default_rng(0).random((4000, DIM))
        start = time.perf_counter()
        truth = at_points(solved(*assembled(name, finer), 1e-9), finer, x)
        print(f"{name}: the reference took {time.perf_counter() - start:.0f} s", flush=True)
        results = race(
            {
                "cfc": partial(
                    cfc.solve,
                    cfc.Problem(**arguments),
                    tolerance=tolerance,
                    solver="galerkin",
                    rng=0,
                ),
                "torchTT": partial(solved, *assembled(name, basis), 1e-8),
            }
        )
        (ours, u), (theirs, train) = results["cfc"], results["torchTT"]
        errors = distance(u(x), truth), distance(at_points(train, basis, x), truth)
        figures = f"{ours:.1f}", f"{errors[0]:.1e}", f"{theirs:.1f}", f"{errors[1]:.1e}"
        rows.append([name, f"{u.terms:,}", *figures, f"{theirs / ours:.2g}"])
    print_table("problem, terms, seconds, error, torchTT seconds, its error, time ratio", rows)


if __name__ == "__main__":
    torch.set_num_threads(1)
    with one_thread():
        main()
