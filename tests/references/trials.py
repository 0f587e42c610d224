"""Calls of `evolve` and `propagate` at a random tolerance, and the record of one such trial."""

import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import cfc
from tests.references.equations import Arguments
from tests.references.fft_peer import PeerError
from tests.references.time_judges import Evolution

_MARGIN = 10
"""The least ratio of a tolerance to the judge's doubt, which is the error of its coarser level."""
_LOOSEST = 1e-2


class Trial(NamedTuple):
    """A result, its true error, the judge's own, and the processor time of cfc."""

    result: Any
    tolerance: float
    error: float
    doubt: float
    estimate: float
    seconds: float
    traits: list[str]


def random_tolerance(seed: int, digits: float, doubt: float) -> float:
    """Return one from 1e-3 to 10^-digits. Raise `PeerError` if the judge can check none."""
    if not _MARGIN * doubt <= _LOOSEST:
        raise PeerError(f"the judge's doubt is {doubt:.0e}")
    drawn = 10 ** -np.random.default_rng([seed, 23]).uniform(3, digits)
    return float(f"{max(drawn, _MARGIN * doubt):.1e}")


def evolved(evolution: Evolution, tolerance: float) -> cfc.History:
    """Return the result of `cfc.evolve`."""
    arguments, initial, times, density = evolution
    problem = cfc.Problem(**arguments)
    return cfc.evolve(problem, initial=initial, times=times, tolerance=tolerance, density=density)


def propagated(arguments: Arguments, tolerance: float) -> Any:
    """Return the result of `cfc.propagate`."""
    return cfc.propagate(cfc.Problem(**arguments), tolerance=tolerance)


def timed(compute: Callable[[], Any]) -> tuple[Any, float]:
    """Return a result and its processor time. Warnings are left to the status."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = time.process_time()
        return compute(), time.process_time() - start
