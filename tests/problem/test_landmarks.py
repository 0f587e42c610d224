"""The jumps, kinks and narrow features that a formula shows, and the films of a Python function."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cfc.formulas.parse import parse
from cfc.problem.domain import Domain
from cfc.problem.landmarks import breaks_across_axes, landmarks
from cfc.problem.peaks import films

SQUARE = Domain.torus(np.ones(2))


def found(formula):
    return landmarks(parse(formula, 2, {}), SQUARE)


@pytest.mark.parametrize(
    ("formula", "breaks"),
    [
        ("where(x < 0.3, 1, 2)*y", [0.3]),
        ("max(x^2, 0.25)", [0.5]),
        ("sin(5*pi*x + 0.5*pi) > 0", [0.1, 0.3, 0.5, 0.7, 0.9]),
        ("mod(x + 0.1, 0.4) < 1e-7", [0.3, 0.3 + 1e-7, 0.7, 0.7 + 1e-7]),
        ("(x - 0.6)^2 < 1e-12", [0.6 - 1e-6, 0.6 + 1e-6]),
    ],
)
def test_every_break_is_found_to_rounding(formula, breaks):
    own = found(formula)
    assert list(own) == [0]
    assert np.allclose(own[0].breaks, breaks, rtol=0, atol=1e-14)


@given(st.floats(0.01, 0.99), st.floats(-9, -4))
def test_a_narrow_bell_is_found_wherever_it_is(centre, digits):
    peaks = found(f"x*exp(-((y - {centre})/{10**digits})^2)")[1].peaks
    assert np.abs(peaks - centre).min() < 10**digits


def test_smooth_and_oblique_parts_have_none():
    assert not found("exp(sin(2*pi*x))/(2 + y) + (x < y)")
    assert breaks_across_axes(parse("1 + abs(x - y)", 2, {}))
    assert not breaks_across_axes(parse("exp(abs(x - 0.5)*y)", 2, {}))


@given(st.floats(0.01, 0.99), st.integers(0, 1))
def test_a_film_in_a_function_is_met(centre, axis):
    def function(x):
        return 1 + x[:, 0] + 5.0 * (abs(x[:, axis] - centre) < 5e-5)

    assert (function(films(function, SQUARE, 0.0)) > 5).any()
