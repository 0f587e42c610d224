"""Race QuantLib and Renormalizer: python -m benchmarks.line_peers [heston | henon_heiles].

    pip install QuantLib renormalizer

Each side tries ever dearer settings, and the first that reaches the true error counts. Seconds are
processor time on one thread. Writing Renormalizer's operator is not timed.
"""

import importlib
import logging
import sys
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

import cfc
from benchmarks.measure import one_thread, print_table
from tests.references import line_problems as known
from tests.references.trials import timed

Try = tuple[str, Callable[[], float]]
"""Some settings, and what runs them and returns the true error."""
_DIM = 10


def _heston_error(prices: Any) -> float:
    return float(np.abs(np.array(prices) / known.HESTON_CALLS - 1).max())


def _cfc_heston(tolerance: float) -> float:
    history = cfc.evolve(cfc.Problem(**known.HESTON), known.HESTON_PUT, [1], tolerance=tolerance)
    return _heston_error(known.heston_calls(history.solutions[0]))


def _quantlib(steps: int) -> float:
    """Its engine prices one spot at a time."""
    ql = importlib.import_module("QuantLib")
    today = ql.Settings.instance().evaluationDate
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed()))
        for r in (0.03, 0.0)
    )
    prices = []
    for spot in known.SPOTS.tolist():
        process = ql.HestonProcess(
            rate, dividend, ql.QuoteHandle(ql.SimpleQuote(spot)), 0.0225, 2, 0.0225, 0.25, -0.5
        )
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(today + 365)
        )
        option.setPricingEngine(
            ql.FdHestonVanillaEngine(ql.HestonModel(process), steps, 4 * steps, steps)
        )
        prices.append(option.NPV())
    return _heston_error(prices)


def _cfc_lowest(tolerance: float) -> float:
    pairs = cfc.eigenpairs(cfc.Problem(**known.henon_heiles(_DIM)), tolerance=tolerance)
    return float(abs(pairs.values[0] / known.HENON_HEILES_LOWEST[_DIM] - 1))


def _renormalizer(size: int, rank: int, sweeps: int) -> Callable[[], float]:
    vars(np).setdefault("product", np.prod)  # version 0.0.11 calls a name that NumPy 2 has dropped
    package = importlib.import_module("renormalizer")
    logging.getLogger("renormalizer").setLevel(logging.ERROR)
    op, strength = package.Op, 0.111803
    terms = [op(name, j, 0.5) for j in range(_DIM) for name in ("p^2", "x^2")]
    terms += [op("x^2 x", [j, j + 1], strength) for j in range(_DIM - 1)]
    terms += [op("x^3", j, -strength / 3) for j in range(1, _DIM)]
    model = package.Model([package.BasisSHO(j, 1.0, size) for j in range(_DIM)], terms)
    operator = package.Mpo(model)

    def run() -> float:
        state = package.Mps.random(model, 0, rank)
        state.optimize_config.procedure = [[rank, 0]] * sweeps
        energies, _ = package.optimize_mps(state, operator)
        return float(abs(min(energies) / known.HENON_HEILES_LOWEST[_DIM] - 1))

    return run


def _cheapest(tries: Iterable[Try], goal: float) -> list[str]:
    for settings, run in tries:
        error, seconds = timed(run)
        if error <= goal:
            return [settings, f"{min(seconds, timed(run)[1]):.2f}", f"{error:.1e}"]
    return ["none", "", ""]


def _by_tolerance(run: Callable[[float], float]) -> list[Try]:
    return [
        (f"{tolerance:g}", partial(run, tolerance))
        for tolerance in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
    ]


def _row(name: str) -> list[str]:
    theirs: Iterable[Try]
    if name == "heston":
        goal, ours, peer = 1e-4, _by_tolerance(_cfc_heston), "QuantLib"
        theirs = [
            (f"{n} x {4 * n} x {n}", partial(_quantlib, n)) for n in (25, 35, 50, 70, 100, 140)
        ]
    else:
        goal, ours, peer = 1e-7, _by_tolerance(_cfc_lowest), "Renormalizer"
        choices = (6, 3, 2), (7, 4, 2), (8, 4, 2), (8, 6, 2), (10, 8, 3)
        theirs = ((f"size, rank, sweeps = {own}", _renormalizer(*own)) for own in choices)
    return [name, f"{goal:.0e}", *_cheapest(ours, goal), peer, *_cheapest(theirs, goal)]


if __name__ == "__main__":
    header = "problem, error to reach, tolerance, seconds, error, peer, settings, seconds, error"
    with one_thread():
        print_table(header, map(_row, sys.argv[1:] or ["heston", "henon_heiles"]))
