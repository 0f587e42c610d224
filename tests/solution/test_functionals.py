"""Norms, and integrals of formulas in the solution."""

import math

import numpy as np
import pytest
from scipy import stats

import cfc

LINE = -math.inf, math.inf


@pytest.fixture(scope="module")
def hill():
    problem = cfc.Problem(
        2, exact="sin(pi*x/2)*sin(pi*y)", domain=[(0, 2), (0, 1)], boundary="dirichlet"
    )
    return cfc.solve(problem, tolerance=1e-7)


@pytest.mark.parametrize(
    ("of", "right"),
    [
        ("u^2", 0.5),
        ("u_x1^2 + u_x[2]^2", 5 * np.pi**2 / 8),
        ("u*(x < 1)", 4 / np.pi**2),
        ("x*u_x", -8 / np.pi**2),
        ("u^2*(y < 0.25)", 1 / 8 - 1 / (4 * np.pi)),
        ("u^2*exp(-1e6*(y - 0.5)^2)", np.pi**0.5 / 2e3 * (1 + math.exp(-(np.pi**2) / 1e6))),
        ("u*log(u)", 16 * (math.log(2) - 1) / np.pi**2),
        (lambda x, u: u**3, 2 * (4 / 3 / np.pi) ** 2),
        ("3", 6),
    ],
)
def test_integrals_of_formulas_are_within_their_errors(hill, of, right):
    assert abs(hill.integral(of=of) - right) <= hill.integral_error(of=of) < 1e-5


def test_the_norm_is_over_the_domain(hill):
    assert abs(hill.norm - 0.5**0.5) < hill.norm_error < 1e-7


def test_a_curved_region_gets_an_honest_error():
    u = cfc.solve(cfc.Problem(2, exact="x", boundary="dirichlet"), tolerance=1e-3)
    of = "u^2*(x^2 + y^2 < 1)"
    assert abs(u.integral(of=of) - np.pi / 16) < u.integral_error(of=of) < 1e-3


def test_in_many_variables_the_energy_is_the_work_and_a_cube_has_its_mean():
    u = cfc.solve(cfc.Problem(12, forcing=1, boundary="dirichlet"), tolerance=1e-4)
    assert u.integral(of="sum(u_x[j]^2 for j in range(1, d + 1))") == pytest.approx(
        u.integral(), rel=1e-4
    )
    v = cfc.solve(cfc.Problem(12, exact="sum(x[j] for j in range(1, 13))", boundary="dirichlet"))
    assert v.integral(of="u^3") == pytest.approx(6**3 + 3 * 6)


def test_moments_of_a_complex_wave_on_lines():
    start = "exp(2*I*x1 - sum((x[j] - 1)^2 for j in range(1, 6))/2)/pi^(5/4)"
    (u,) = cfc.evolve(cfc.Problem(5, capacity="-I", domain=LINE), start, [0]).solutions
    found = [u.integral(of=of) for of in ("abs(u)^2*x2", "imag(conj(u)*u_x1)", "abs(u_x2)^2")]
    assert [u.norm, *found] == pytest.approx([1, 1, 2, 0.5], rel=1e-5)
    assert not np.iscomplexobj(found)
    with pytest.raises(cfc.InputError, match="not 0 far out"):
        u.integral(of="exp(u)")


def test_a_fourier_series_is_integrated_as_a_real_function():
    u = cfc.solve(cfc.Problem(6, exact="sin(2*pi*x3)"))
    assert u.integral(of="max(u, 0)^4 + u_x3^2") == pytest.approx(3 / 16 + 2 * np.pi**2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"of": "sqrt(u - 0.5)"}, "of: it is nan"),
        ({"of": "u", "weight": "x"}, "only one"),
        ({"of": "t*u"}, "time"),
        ({"weight": "u"}, "`of`"),
    ],
)
def test_refusals(hill, arguments, message):
    with pytest.raises(cfc.InputError, match=message):
        hill.integral(**arguments)


def test_a_root_of_a_negative_solution_is_refused():
    with pytest.raises(cfc.InputError, match="negative"):
        cfc.solve(cfc.Problem(1, exact="sin(2*pi*x)")).integral(of="sqrt(u)")


def test_the_statistics_of_integrals():
    # u = exp(g) x (1 - x) / (2 k)
    laws = {"k": {"beta": (2, 5), "interval": (1, 3)}, "g": {"normal": (0, 0.3)}}
    response = cfc.propagate(cfc.Problem(1, "k", "exp(g)", boundary="dirichlet", uncertain=laws))
    k1, k2 = (stats.beta(2, 5, 1, 2).expect(lambda k, n=n: k**-n) for n in (1, 2))
    g1, g2 = math.exp(0.045), math.exp(0.18)
    variance = k2 * g2 - (k1 * g1) ** 2
    shares = np.array([(k2 - k1**2) * g2, k2 * (g2 - g1**2)]) / variance
    for figure, size in (response.integral(of="u*(x < 0.5)"), 1 / 24), (response.norm, 120**-0.5):
        assert abs(figure.mean - size * k1 * g1) < figure.mean_error < 1e-5 * size
        assert abs(figure.std - size * variance**0.5) < figure.std_error < 1e-5 * size
        assert (np.abs(figure.sobol - shares) < figure.sobol_error).all()
    assert response.integral(of="k*u_x^2").mean == pytest.approx(k1 * g2 / 12)


def test_the_statistics_of_an_integral_with_many_parameters():
    weights = np.arange(1.0, 13)
    forcing = "sum(w[j]*xi[j] for j in range(1, 13))"
    laws = {"xi": {"normal": (1, 1), "count": 12}}
    problem = cfc.Problem(1, forcing=forcing, reaction=1, uncertain=laws, parameters={"w": weights})
    response, mean, variance = cfc.propagate(problem), weights.sum(), weights @ weights
    assert response.integral().sobol == pytest.approx(weights**2 / variance)
    square = response.integral(of="u^2")
    assert (square.mean, square.std**2) == pytest.approx(
        (mean**2 + variance, 4 * mean**2 * variance + 2 * variance**2)
    )


@pytest.mark.parametrize(
    ("formula", "right"),
    [
        ("max(x1, x2, x3, 0.1)", 0.7),
        ("min(w[j]*x[j] for j in range(1, d + 1))", 0.2),
        (
            "sum(m[i, j]*m[i][j] for i in range(1, 3) for j in range(1, 3))*max(x2 for j in "
            "range(1))",
            21,
        ),
    ],
)
def test_extremes_of_many_terms_and_parameters_by_index(formula, right):
    parameters = {"w": (1, 2, 3), "m": np.array([[1, 2], [3, 4]])}
    problem = cfc.Problem(3, reaction=formula, parameters=parameters, boundary="neumann")
    assert problem._equation.operator.reaction(np.array([[0.2, 0.7, 0.4]])) == pytest.approx(right)
