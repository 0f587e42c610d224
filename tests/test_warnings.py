"""The warnings of libraries are hidden without touching those of other threads."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import cfc
from cfc.errors import muted
from cfc.fourier.eigensolver import ritz
from tests.helpers import ROOT


def test_only_matching_warnings_are_hidden_and_listed():
    before = list(warnings.filters)
    with muted("one") as outer, muted("t.o") as inner:
        for text in ("one", "two", "one more"):
            warnings.warn(text, stacklevel=1)
        with pytest.raises(UserWarning, match="three"):
            warnings.warn("three", stacklevel=1)
    assert (outer, inner) == (["one", "one more"], ["two"])
    assert warnings.filters == before


def test_a_copy_of_the_filters_that_outlasts_the_block_hides_nothing():
    with muted():
        copy = list(warnings.filters)
    with warnings.catch_warnings():
        warnings.filters[:] = copy
        with pytest.raises(UserWarning):
            warnings.warn("shown", stacklevel=1)


def test_overlapping_eigensolvers_leave_other_threads_and_the_filters_alone(monkeypatch):
    """The first thread to enter the iteration is also the first to leave it."""
    inside, leave = ([threading.Event(), threading.Event()] for _ in range(2))
    own = threading.local()

    def paused(*_, **__):
        inside[own.number].set()
        assert leave[own.number].wait(60)
        warnings.warn("not reaching the requested tolerance", stacklevel=1)
        raise InterruptedError

    def solve(number):
        own.number = number
        with pytest.raises(InterruptedError):
            cfc.eigenpairs(cfc.Problem(2, "2 + sin(2*pi*x1)*cos(2*pi*x2)"))

    monkeypatch.setattr(ritz, "lobpcg", paused)
    monkeypatch.setattr(ritz, "_DENSE", 0)
    before, solves = list(warnings.filters), []
    with ThreadPoolExecutor(2) as pool:
        try:
            for number in range(2):
                solves.append(pool.submit(solve, number))
                assert inside[number].wait(60)
            with pytest.raises(cfc.ConvergenceWarning):
                warnings.warn("fell short", cfc.ConvergenceWarning, stacklevel=1)
        finally:
            for event, future in zip(leave, solves, strict=False):
                event.set()
                future.exception()
    assert [future.exception() for future in solves] == [None, None]
    assert warnings.filters == before


def test_only_commands_swap_the_filters_of_the_process():
    sources = (ROOT / "cfc").rglob("*.py")
    users = {path.name for path in sources if "catch_warnings(" in path.read_text("utf-8")}
    assert users == {"errors.py"}
