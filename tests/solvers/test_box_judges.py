"""The judges of the solver on boxes, against closed forms and known values."""

import numpy as np
import pytest

from tests.references.box_problems import CUBE3, TORSION, hot_face, hot_face_solution, torsion
from tests.references.dense_peer import (
    Resolution,
    dense_reference,
    dense_solution,
    heat_reference,
    heat_solution,
    intervals,
)
from tests.references.equations import as_function
from tests.references.fft_peer import PeerError
from tests.references.random_boxes import random_problem


def largest_error(u, exact):
    points = np.random.default_rng(0).uniform(*u.ends.T, (50, len(u.ends)))
    return np.abs(u(points) - as_function(exact)(points)).max()


@pytest.mark.parametrize(("arguments", "known"), [(torsion(2), TORSION[2]), CUBE3])
def test_dense_solutions_have_the_known_values(arguments, known):
    u = dense_solution(arguments)
    assert u.norm == pytest.approx(known.norm, rel=1e-9)
    assert u.mean == pytest.approx(known.mean, rel=1e-8)
    assert u(np.full((1, arguments["dim"]), 0.5))[0] == pytest.approx(known.centre, rel=1e-7)


def test_a_complex_tensor_problem_with_every_kind_of_end():
    u = "exp(x1 + 2*I*x2)"
    arguments = {
        "dim": 2,
        "domain": {"x1": (-1, 0.5), "default": (2, 3)},
        "diffusion": {"x1": "2 + x1", "x2": 3, "x1,x2": 0.5},
        "advection": {"x2": "x1"},
        "reaction": "-1 + I",
        "forcing": f"(8 - x1 - I + 2*I*x1)*{u}",
        "boundary": {
            "x1-": {"value": u},
            "x1+": {"flux": f"(2 + x1 + I)*{u}"},
            "x2-": {"flux": f"(x1**2 - 0.5 - 6*I)*{u}", "transfer": "x1**2"},
            "x2+": {"value": u},
        },
    }
    assert largest_error(dense_solution(arguments, resolution=Resolution(14, (8,))), u) < 1e-9


def test_all_flux_takes_a_constant_from_the_forcing_and_has_mean_zero():
    arguments = {
        "dim": 3,
        "advection": {"x1": "x1"},
        "forcing": "7 + 2*x1**2 + 4*pi**2*sin(2*pi*x3)",
        "boundary": {"x1-": "neumann", "x1+": {"flux": 2}, "x2": "neumann"},
    }
    u = dense_solution(arguments, [0, 2], Resolution(8))
    assert largest_error(u, "x1**2 - 1/3 + sin(2*pi*x3)") < 1e-10


def test_values_that_disagree_at_a_corner():
    u = dense_solution(hot_face(2))
    assert u(np.array([[0.5, 0.5]]))[0] == pytest.approx(0.25, abs=1e-9)
    assert hot_face_solution(2).reference(300).error(u) < 1e-5
    assert hot_face_solution(10).mean == pytest.approx(1 / 20, rel=1e-8)


@pytest.mark.parametrize("dim", TORSION)
def test_heat_solutions_have_the_known_values(dim):
    u = heat_solution(torsion(dim), [{}])
    assert u.norm == pytest.approx(TORSION[dim].norm, rel=1e-9)
    assert u.mean == pytest.approx(TORSION[dim].mean, rel=1e-8)


def test_the_judges_agree_within_their_doubts():
    products = [{0: "exp(x1)", 2: "1 + sin(2*pi*x3)"}, {1: "x2**2"}]
    arguments = {
        "dim": 4,
        "domain": {"x2": (-1, 2)},
        "diffusion": {"x1": 0.5, "default": 2},
        "reaction": 3,
        "forcing": "exp(x1)*(1 + sin(2*pi*x3)) + x2**2",
        "boundary": {
            "x1-": "dirichlet",
            "x1+": {"flux": 0, "transfer": 4},
            "x2": "neumann",
            "x4": {"flux": 0, "transfer": 1},
        },
    }
    heat, dense = heat_reference(arguments, products, 300), dense_reference(arguments)
    assert heat.doubt < 1e-9
    assert heat.error(dense_solution(arguments)) < dense.doubt < 1e-4
    assert dense.error(lambda x: 0) == pytest.approx(1, abs=0.05)


def test_points_drawn_by_importance_see_the_norm_in_many_variables():
    reference = heat_solution(torsion(30), [{}]).reference(2000)
    assert reference.error(lambda x: 0) == pytest.approx(1, abs=0.05)


def test_the_heat_judge_refuses_a_singular_operator():
    with pytest.raises(PeerError, match="singular"):
        heat_solution({"dim": 5, "boundary": "neumann"}, [{}])


def test_random_problems_depend_on_the_seed_alone():
    for seed in range(20):
        drawn = random_problem(seed)
        assert drawn == random_problem(seed)
        assert (np.diff(intervals(drawn.arguments)) > 0).all()
