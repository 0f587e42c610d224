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
from benchmarks.measure import one_thread, print_table
from tests.references.equations import Arguments
from tests.references.fft_peer import distance
from tests.references.quantities import DIFFUSIVITIES, EIGENVALUES, TAU, cosines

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
    inner = cosines(weights)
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
