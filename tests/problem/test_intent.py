"""Input that has a meaning, but was surely meant otherwise. Warnings are errors in these tests."""

import numpy as np
import pytest

import cfc


def on_a_face(data):
    return cfc.Problem(1, boundary={"x1-": {"value": data}, "x1+": "neumann"})


def test_a_function_of_t_alone_is_told_that_it_gets_points():
    with pytest.warns(cfc.InputWarning, match="named t, but it gets points"):
        on_a_face(lambda t: np.sin(np.ravel(t)))
    on_a_face(lambda x, t=2: t * x[:, 0])


def test_a_series_on_a_face_is_told_that_one_node_is_read():
    with pytest.warns(cfc.InputWarning, match="reads one node"):
        on_a_face(cfc.Grid(np.sin(np.linspace(0, 2, 48))))


@pytest.mark.parametrize("given", ["x == 0", "5*(x == 0.3)", lambda x: 1.0 * (x[:, 0] == 0)])
def test_a_value_at_a_point_alone_is_warned_of(given):
    box = {"domain": (-1, 1), "boundary": "dirichlet"}
    with pytest.warns(cfc.InputWarning, match="single point"):
        cfc.Problem(1, 1, given, **box)
    with pytest.warns(cfc.InputWarning, match="initial: .*single point"):
        cfc.evolve(cfc.Problem(1, **box), given, [0.5])


@pytest.mark.parametrize("given", ["x >= 0", "x <= 0.3", "abs(x) < 1e-6", "sign(x)", "floor(3*x)"])
def test_steps_and_films_are_not(given):
    assert cfc.Problem(1, 1, given, domain=(-1, 1), boundary="dirichlet").dim == 1
