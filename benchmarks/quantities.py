"""Diffusivities, densities and eigenvalues against known values: python -m benchmarks.quantities.

The densities and the eigenvalues are the examples of Han, Lu and Zhou (2020).
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import special

import cfc
from benchmarks.equations import EQUATIONS, Arguments
from benchmarks.fft_peer import distance
from benchmarks.measure import one_thread, print_table

TAU = 2 * np.pi
_CELLULAR = {
    name: EQUATIONS["cellular_flow"].arguments[name] for name in ("dim", "period", "advection")
}
_ABC = {name: EQUATIONS["abc_flow"].arguments[name] for name in ("dim", "period", "advection")}

DIFFUSIVITIES: dict[str, tuple[Arguments, float]] = {
    "harmonic mean": ({"dim": 1, "diffusion": "exp(cos(2*pi*x1))"}, 1 / special.i0(1)),
    "the same, in d = 1,000": ({"dim": 1000, "diffusion": "exp(cos(2*pi*x1))"}, 1 / special.i0(1)),
    "Keller and Dykhne": ({"dim": 2, "diffusion": "exp(sin(2*pi*x1)*sin(2*pi*x2))"}, 1.0),
    "Lifson and Jackson": (
        {"dim": 1, "period": TAU, "advection": ["sin(x1)"]},
        special.i0(1) ** -2,
    ),
    # For the shear flow sin(x2), D11 = a + 1 / (2 a).
    "Taylor": ({"dim": 2, "period": TAU, "diffusion": 0.1, "advection": ["sin(x2)", 0]}, 5.1),
    # These three are a (1 + the mean of |grad chi|^2), with the corrector chi from an FFT solve
    # (fft_peer). It gives every digit on 64^2, 192^2 and 32^3 nodes, in this order.
    "cellular flow, 0.1": (_CELLULAR | {"diffusion": 0.1}, 0.341657450339),
    "cellular flow, 0.01": (_CELLULAR | {"diffusion": 0.01}, 0.10693459673),
    "ABC flow": (_ABC | {"diffusion": 0.5}, 1.870991374259),
}
"""With D11."""

_DEPTHS = 0.2 * np.random.RandomState(5489).rand(10)
_WELLS = "1.5*cos(2*x1) + 0.2*sum(cos(2*x[j]) for j in range(2, d + 1))"


def _cosines(weights: Any) -> str:
    return " + ".join(f"{float(c)!r}*cos(x{j})" for j, c in enumerate(weights, 1))


def _lowest(depths: Any) -> float:
    """Return the lowest value for a sum of c_j cos(x_j): each axis has Mathieu's a_0(2 c_j) / 4."""
    return float(special.mathieu_a(0, 2 * depths).sum() / 4)


EIGENVALUES: dict[str, tuple[Arguments, list[float]]] = {
    "lowest, d = 5": ({"dim": 5, "reaction": _cosines(_DEPTHS[:5])}, [_lowest(_DEPTHS[:5])]),
    "lowest, d = 10": ({"dim": 10, "reaction": _cosines(_DEPTHS)}, [_lowest(_DEPTHS)]),
    "double well, d = 10": (
        {"dim": 10, "reaction": _WELLS},
        # An axis with the potential 2 q cos(2 x) has Mathieu's values a_0(q) < b_1(q) < ...
        [
            special.mathieu_a(0, 0.75) + 9 * special.mathieu_a(0, 0.1),
            special.mathieu_b(1, 0.75) + 9 * special.mathieu_a(0, 0.1),
        ],
    ),
}
"""On a period of 2 pi."""

_DENSITIES = {
    "density, d = 5": ([1, 0.8, 0.6, 0.4, 0.2], 1e-5),
    "density, d = 10": ([0.1, 0.3, 0.2, 0.5, 0.2, 0.1, 0.3, 0.4, 0.2, 0.2], 2e-3),
    "the same, finer": ([1, 0.8, 0.6, 0.4, 0.2], 1e-7),
}

Outcome = tuple[Any, float, float]
"""A result, its true error and its estimate."""


def _diffusivity(arguments: Arguments, truth: float) -> Outcome:
    result = cfc.effective_diffusivity(cfc.Problem(**arguments), tolerance=1e-9)
    return result, abs(result.tensor[0, 0] / truth - 1), result.error_estimate


def _eigenvalues(arguments: Arguments, truth: list[float]) -> Outcome:
    pairs = cfc.eigenpairs(cfc.Problem(**arguments, period=TAU), len(truth), tolerance=1e-11)
    return pairs, np.abs(pairs.values - truth).max(), pairs.error_estimates.max()


def _density(weights: list[float], tolerance: float) -> Outcome:
    """For b = -grad V and V = sin(sum of c_j cos x_j), the density is proportional to exp(-V)."""
    inner = _cosines(weights)
    drift = [f"{c}*sin(x{j})*cos({inner})" for j, c in enumerate(weights, 1)]
    problem = cfc.Problem(len(weights), advection=drift, period=TAU)
    rho = cfc.stationary_density(problem, tolerance=tolerance)
    x = TAU * np.random.default_rng(0).random((2000, len(weights)))
    # V is odd under x -> x + pi, and the mean of exp(-sin S) follows from Bessel's expansion.
    orders = np.arange(2, 40, 2)
    terms = (
        (-1.0) ** (orders // 2)
        * special.iv(orders, 1)
        * special.j0(np.outer(orders, weights)).prod(axis=1)
    )
    truth = np.exp(-np.sin(np.cos(x) @ weights)) / (special.i0(1) + 2 * terms.sum())
    return rho, distance(rho(x) * TAU ** len(weights), truth), rho.error_estimate


def _cases() -> Iterator[tuple[str, float, Callable[[], Outcome]]]:
    for name, known in DIFFUSIVITIES.items():
        yield name, 1e-9, partial(_diffusivity, *known)
    for name, spectrum in EIGENVALUES.items():
        yield name, 1e-11, partial(_eigenvalues, *spectrum)
    for name, (weights, tolerance) in _DENSITIES.items():
        yield name, tolerance, partial(_density, weights, tolerance)


def _row(name: str, tolerance: float, compute: Callable[[], Outcome]) -> list[object]:
    start = time.perf_counter()
    result, error, estimate = compute()
    seconds = time.perf_counter() - start
    return [name, tolerance, result.status, f"{error:.0e}", f"{estimate:.0e}", f"{seconds:.2f}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", cfc.ConvergenceWarning)
    with one_thread():
        chosen = (case for case in _cases() if all(word in case[0] for word in sys.argv[1:]))
        print_table(
            "problem, tolerance, status, error, estimate, seconds", (_row(*case) for case in chosen)
        )
