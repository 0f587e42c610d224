"""Breakpoints, parts of faces, deltas and pixels that are refused, each with its remedy."""

import numpy as np
import pytest

import cfc


def face(**condition):
    return {"boundary": {"x1-": condition, "default": "dirichlet"}}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"domain": (0, 0.6, 0.3, 1)}, "domain: 0.3 follows 0.6.*ascending"),
        ({"domain": {"x2": (0, 0.3, 0.3, 1)}}, "domain.x2: 0.3 follows 0.3"),
        ({"domain": (0, 2, 1)}, r"breakpoint 2 is outside \(0, 1\)"),
        ({"domain": np.linspace(0, 1, 5000)}, "4,998 breakpoints.*up to 200"),
        (face(value=0, where="y > 2"), "x1-.where: it holds on no part"),
        (face(value=0, where="y == 0.5"), "no part of that face that has an area"),
        (face(value=0, where="y"), "neither true nor false"),
        (face(value=0, where="x + y < 0.5"), "compares several variables"),
        (face(value=0, where=lambda x: x[:, 1] < 0.5), "a formula for the part"),
        (face(value=0, elsewhere="neumann"), "a formula for the part"),
        (face(where="y < 0.5"), "needs its data"),
        (face(value=0, where="y < 0.5", elsewhere="periodic"), "cannot be periodic"),
        (face(value=0, wher="y < 0.5"), "Did you mean 'where'"),
        ({"forcing": "delta(x - 2)"}, "forcing: a delta is at x1 = 2, outside"),
        ({"forcing": "delta(x - y)"}, "one variable of space less a number"),
        ({"forcing": "delta(x^2 - 0.1)"}, "one variable of space less a number"),
        ({"forcing": "exp(delta(x - 0.5))"}, "as a factor of a term"),
        ({"forcing": "delta(x - 0.5)^2"}, "as a factor of a term"),
        ({"forcing": "delta(x - 0.5)*delta(x - 0.6)"}, "two deltas in x1"),
        ({"forcing": "delta(0.5)"}, "has no variable"),
        ({"reaction": "delta(x - 0.5)"}, "reaction: delta may stand only in forcing or initial"),
        ({"dim": 4, "forcing": "prod(delta(x[j] - 0.5) for j in range(1, 5))"}, "no L2 norm"),
        ({"diffusion": cfc.Grid(np.ones((65, 2)), pixels=True)}, "over 64 pixels"),
        ({"diffusion": cfc.Grid(np.eye(2), pixels=True)}, "pixels of 0"),
    ],
)
def test_it_is_refused_at_once(arguments, message):
    with pytest.raises(cfc.InputError, match=message):
        cfc.Problem(**{"dim": 2, "forcing": 1, "boundary": "dirichlet"} | arguments)


@pytest.mark.parametrize("options", [{"samples": 64}, {"solver": "galerkin"}])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"domain": (0, 0.3, 1)}, "domain: it has breakpoints"),
        ({"forcing": "delta(x - 0.5)"}, "forcing: it has a delta"),
        ({"forcing": cfc.Grid([1.0, 2.0], pixels=True)}, "forcing: it has pixels"),
    ],
)
def test_the_other_solvers_name_the_one_that_can(arguments, message, options):
    problem = cfc.Problem(**{"dim": 1, "forcing": 1, "reaction": 1} | arguments)
    with pytest.raises(cfc.InputError, match=f"{message}.*Use the solver train"):
        cfc.solve(problem, **options)
    assert cfc.solve(problem).solver == "train"


def test_collocation_refuses_a_value_on_a_part():
    with pytest.raises(cfc.InputError, match="x1- has a value on a part"):
        cfc.solve(cfc.Problem(2, 1, 1, **face(value=0, where="y < 0.5")), samples=64)


def test_a_part_that_moves_and_a_point_start_at_0_are_refused():
    with pytest.raises(cfc.InputError, match="a part of a face is fixed"):
        cfc.evolve(cfc.Problem(2, **face(value=0, where="t < 1")), 1, [2])
    with pytest.raises(cfc.InputError, match="no function at t = 0"):
        cfc.evolve(cfc.Problem(1), "delta(x - 0.5)", [0, 1])


def test_a_parameter_named_delta_stays_one():
    problem = cfc.Problem(1, 1, "delta*2", boundary="dirichlet", parameters={"delta": 4})
    assert cfc.solve(problem)([[0.5]])[0] == pytest.approx(1)
