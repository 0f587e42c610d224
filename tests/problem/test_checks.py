import numpy as np
import pytest

import cfc
from tests.helpers import TAU, a3, a3_gradient, points, quiet_solve

WAVE = "sin(2*pi*x1)"

MISTAKES = [
    ({"diffusion": "cos(2*pi*x1)"}, r"diffusion: .* at x = \("),
    ({"diffusion": "1 + cos(2*pi*x1)"}, "positive"),
    ({"diffusion": "7.9 + sum(cos(2*pi*x[j]) for j in range(1, 9))"}, "positive"),
    ({"diffusion": {"x2": -1, "default": 1}}, "diffusion.x2"),
    ({"diffusion": {"x2": 1}}, "x1 has no entry"),
    ({"diffusion": "2 + sin(x1)"}, "diffusion: not periodic in x1"),
    ({"diffusion": "2 + sign(sin(2*pi*x1))", "forcing": None, "exact": "u1"}, "jumps"),
    ({"forcing": "sin(x3)"}, "forcing: not periodic in x3"),
    ({"forcing": None, "exact": "x1*(1 - x1)"}, "exact: not periodic"),
    ({"forcing": None, "exact": "abs(sin(pi*x1))"}, "gradient jumps"),
    ({"forcing": "sin(2*pi*x1)^2"}, "mean is 0.(5|49)"),
    ({"forcing": 1}, "mean is 1"),
    ({"forcing": "log(sin(2*pi*x1))"}, "forcing: its value is nan"),
    ({"forcing": "sin(2*pi*x9)"}, "forcing: x9"),
    ({"forcing": lambda x: np.sin(TAU * x)}, "forcing: the function returned shape"),
    ({"forcing": lambda x: np.sin(TAU * x[0])}, "shape"),
    ({"diffusion": cfc.Function(a3, lambda x: 2 * a3_gradient(x))}, "gradient gives"),
    ({"exact": WAVE}, "exactly one"),
    ({"advection": 1.0}, "advection"),
    ({"advection": {"x9": 1}}, "no axis"),
    ({"parameters": {"pi": 3}}, "taken"),
    ({"period": 0}, "period"),
]


@pytest.mark.parametrize(("arguments", "evidence"), MISTAKES)
def test_mistakes_are_refused_with_evidence(arguments, evidence):
    with pytest.raises(cfc.InputError, match=evidence):
        cfc.solve(cfc.Problem(8, **{"forcing": WAVE} | arguments))


@pytest.mark.parametrize(
    "arguments",
    [
        {"diffusion": "1.001 + cos(2*pi*x1)"},
        {"diffusion": "1e-9*(2 + cos(2*pi*x1))", "forcing": "1e12*sin(2*pi*x1)"},
        {"diffusion": "2 + tanh(50*sin(2*pi*x1))"},
        {"diffusion": "1 + abs(sin(pi*x1))"},
        {"diffusion": "2 + I*cos(2*pi*x1)"},
        {"forcing": "sin(800*pi*x1)"},
        {"forcing": "sin(pi*x1)*cos(pi*x1)"},
        {"forcing": "sign(sin(2*pi*x1))"},
        {"forcing": "exp(sin(2*pi*x1)) - 1.2660658777520084"},  # the mean, I0(1)
        {"forcing": "exp(40*(cos(2*pi*x1) - 1))*sin(2*pi*x2)"},
        {"forcing": 0},
        {"forcing": 1, "reaction": 2},
        {"forcing": "sin(x1)", "period": "2*pi"},
        {"forcing": "x1 - 0.5", "repeat_cell": True},
        {"forcing": lambda x: np.sin(TAU * x[:, 0]).astype(np.float32)},
    ],
)
def test_valid_input_is_not_refused(arguments):
    u = quiet_solve(cfc.Problem(8, **{"forcing": WAVE} | arguments), samples=64, rng=0)
    assert np.isfinite(u(points(3, 8))).all()


def test_a_small_mean_is_found_by_the_fit():
    problem = cfc.Problem(3, "a3", f"{WAVE} + 1e-3")
    with pytest.raises(cfc.InputError, match="mean is 0.00(1|09)"):
        cfc.solve(problem, samples=512, rng=0)


def test_compressible_advection_moves_the_condition_on_the_mean():
    flow = {"x1": "5*sin(2*pi*x1)"}
    with pytest.raises(cfc.InputError, match="no periodic solution"):
        cfc.solve(cfc.Problem(2, 1, "cos(2*pi*x1)", advection=flow), samples=256, rng=0)
    # L cos(2 pi x1), whose plain mean is -5 pi.
    forcing = "4*pi^2*cos(2*pi*x1) - 10*pi*sin(2*pi*x1)^2"
    u = cfc.solve(cfc.Problem(2, 1, forcing, advection=flow), samples=256, rng=0)
    x = points(50, 2)
    np.testing.assert_allclose(u(x), np.cos(TAU * x[:, 0]), atol=1e-12)


def test_advection_that_jumps_along_itself_is_compressible():
    forcing = "4*pi^2*cos(2*pi*x1) - 10*pi*abs(sin(2*pi*x1))"
    problem = cfc.Problem(1, 1, forcing, advection="5*sign(sin(2*pi*x1))")
    u = cfc.solve(problem, samples=64, rng=0)
    assert u([0.0, 0.25]) == pytest.approx([1, 0])
    assert u.error_bound is None
    shear = cfc.Problem(2, exact=WAVE, advection={"x1": "sign(sin(2*pi*x2))"})
    assert cfc.solve(shear, samples=64, rng=0).error_bound < 1e-12


def test_a_repeated_cell_gives_the_periodic_solution():
    u = quiet_solve(cfc.Problem(1, 1, "x1 - 0.5", repeat_cell=True), samples=1024, rng=0)
    x = np.linspace(0, 1, 50)
    np.testing.assert_allclose(u(x), -x * (x - 0.5) * (x - 1) / 6, atol=2e-4)
