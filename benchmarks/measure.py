"""Timing, peak memory and tables, shared by the benchmarks."""

import itertools
import multiprocessing
import re
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)
from threadpoolctl import threadpool_limits

T = TypeVar("T")


def one_thread() -> AbstractContextManager[object]:
    """Limit every BLAS to one thread."""
    limit: AbstractContextManager[object] = threadpool_limits(1)
    return limit


def race(entrants: dict[str, Callable[[], T]], seconds: float = 2.0) -> dict[str, tuple[float, T]]:
    """Return each entrant's best time and its result, over turns that share the machine's noise.

    An entrant runs up to 15 times, until it has used `seconds`.
    """
    times: dict[str, list[float]] = {name: [] for name in entrants}
    results = {}
    for _ in range(15):
        for name, entrant in entrants.items():
            if sum(times[name]) < seconds:
                start = time.perf_counter()
                results[name] = entrant()
                times[name].append(time.perf_counter() - start)
    return {name: (min(times[name]), results[name]) for name in entrants}


def _measured(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    with one_thread():
        result = function(*arguments)
    # getrusage would count the parent's peak too.
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return result, int(peak[0]) * 1024 / 1e6


def in_fresh_process(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """Return a function's result and the peak resident memory of its whole process, in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, function, *arguments).result()


def geometric_mean(values: Iterable[float]) -> float:
    """Return the geometric mean."""
    return float(np.exp(np.mean(np.log(list(values)))))


def print_table(header: str, rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table; `header` has its names between commas."""
    names = header.split(", ")
    for row in itertools.chain([names, ["---"] * len(names)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print(flush=True)
