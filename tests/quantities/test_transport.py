import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, special

import cfc
from tests.helpers import TAU
from tests.quantities.dense import Dense, random_function
from tests.references.fft_peer import distance
from tests.references.quantities import DIFFUSIVITIES


@pytest.mark.parametrize("name", DIFFUSIVITIES)
def test_published_diffusivities(name):
    arguments, truth = DIFFUSIVITIES[name]
    result = cfc.effective_diffusivity(cfc.Problem(**arguments), tolerance=1e-9)
    assert result.tensor.shape == (arguments["dim"],) * 2
    assert abs(result.tensor[0, 0] / truth - 1) <= result.error_estimate + 1e-10
    assert np.abs(result.velocity).max() < 1e-9


def test_a_laminate_across_many_axes():
    k = np.array([1, 0, 2, 0, -3, 0])
    result = cfc.effective_diffusivity(
        cfc.Problem(6, "2 + cos(2*pi*(x1 + 2*x3 - 3*x5))"), tolerance=1e-11
    )
    expected = 2 * np.eye(6) - (2 - np.sqrt(3)) * np.outer(k, k) / (k @ k)
    np.testing.assert_allclose(result.tensor, expected, atol=1e-11)


def test_constant_coefficients_are_their_own_answer():
    problem = cfc.Problem(3, [[2, 1, 0], [1, 2, 0], [0, 0, 5]], advection=[1, 0, -2])
    result = cfc.effective_diffusivity(problem)
    assert result.tensor.tolist() == [[2, 1, 0], [1, 2, 0], [0, 0, 5]]
    assert result.velocity.tolist() == [1, 0, -2]
    assert cfc.stationary_density(problem)([[0.1, 0.2, 0.3]]) == 1


@pytest.mark.parametrize(("a", "tilt"), [(1, 0.5), (0.2, 0.6), (0.1, 1.5)])
def test_a_tilted_potential_against_quadrature(a, tilt):
    """The formulas of Stratonovich, and of Reimann and others (2001), for V = cos x - tilt x."""
    x = TAU * np.arange(256) / 256
    y, weights = np.polynomial.legendre.leggauss(200)
    y, weights = np.pi * (y + 1), np.pi * weights
    ahead = np.exp((np.cos(x[:, None] + y) - np.cos(x[:, None]) - tilt * y) / a) @ weights / a
    behind = np.exp((np.cos(x[:, None]) - np.cos(x[:, None] - y) - tilt * y) / a) @ weights / a
    problem = cfc.Problem(1, a, advection=[f"sin(x) + {tilt}"], period=TAU)
    result = cfc.effective_diffusivity(problem, tolerance=1e-9)
    assert result.velocity[0] == pytest.approx(-np.expm1(-TAU * tilt / a) / ahead.mean(), rel=1e-8)
    expected = a * np.mean(behind**2 * ahead) / behind.mean() ** 3
    assert result.tensor[0, 0] == pytest.approx(expected, rel=1e-9)
    rho = cfc.stationary_density(problem, tolerance=1e-10)
    assert distance(rho.on_grid(256), ahead / ahead.mean() / TAU) < 1e-10


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([1e-2, 1e-4, 1e-7]), st.booleans(), st.booleans())
def test_the_estimates_cover_the_errors(seed, tolerance, with_flow, with_tensor):
    rng = np.random.default_rng(seed)
    a = f"exp({random_function(rng, 0.5)})"
    diffusion = {
        "default": a,
        "x1,x2": f"0.5*{a}*{random_function(rng, 0.5)}" if with_tensor else "0",
    }
    flow = [f"{rng.normal():.2f} + {random_function(rng, 1.5)}" if with_flow else "0" for _ in "xy"]
    problem = cfc.Problem(2, diffusion, advection=flow, period=TAU)
    tensor, velocity, density = Dense(diffusion, flow).transport()
    result = cfc.effective_diffusivity(problem, tolerance=tolerance)
    scales = np.sqrt(np.outer(np.diag(tensor), np.diag(tensor)))
    assert (np.abs(result.tensor - tensor) / scales).max() <= result.error_estimate + 1e-8
    np.testing.assert_allclose(result.velocity, velocity, atol=3 * result.error_estimate + 1e-8)
    rho = cfc.stationary_density(problem, tolerance=tolerance)
    assert distance(rho.on_grid(density.shape), density) <= rho.error_estimate + 1e-7
    assert rho.integral() == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize(
    ("a", "second_well", "tolerance"),
    [(0.02, 0, 1e-6), (0.045, 1, 1e-2), (0.045, 1, 1e-4), (0.06, 1, 1e-3), (0.02, 1, 1e-9)],
)
def test_deep_wells_against_boltzmann(a, second_well, tolerance):
    first = 0.02 if second_well else 1
    drift = f"-{second_well}*sin(2*x) - {first}*sin(x)"
    problem = cfc.Problem(1, a, advection=[drift], period=TAU)
    rho = cfc.stationary_density(problem, tolerance=tolerance)
    x = TAU * np.arange(512) / 512
    truth = np.exp((second_well * np.cos(2 * x) / 2 + first * np.cos(x)) / a)
    assert distance(rho.on_grid(512), truth / truth.mean() / TAU) <= rho.error_estimate


@pytest.mark.parametrize("a", [0.2, 0.1, 0.07, 0.05, 0.036, 0.025])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-5])
@pytest.mark.parametrize("second_well", [0, 0.8])
@pytest.mark.filterwarnings("ignore::cfc.ConvergenceWarning")
def test_an_exponentially_small_diffusivity_is_right_or_says_so(a, tolerance, second_well):
    """Lifson and Jackson's formula. The result is the difference of far larger numbers."""
    x = TAU * np.arange(1024) / 1024
    potential = 0.5 * np.cos(x) + second_well * np.cos(3 * x + 1) / 3
    truth = a / np.exp(potential / a).mean() / np.exp(-potential / a).mean()
    drift = f"0.5*sin(x) + {second_well}*sin(3*x + 1)"
    problem = cfc.Problem(1, a, advection=[drift], period=TAU)
    result = cfc.effective_diffusivity(problem, tolerance=tolerance)
    assert (
        abs(result.tensor[0, 0] / truth - 1) <= result.error_estimate or result.error_estimate > 1
    )
    assert result.status == "converged" or truth < 1e-6 * a


def test_groups_of_variables_that_move_independently():
    drift = {f"x{j}": f"sin(x{j})" for j in range(1, 11)} | {"x11": "sin(x13)", "x12": 3}
    diffusion = {"default": 1, "x14": "exp(cos(x14))"}
    problem = cfc.Problem(15, diffusion, advection=drift, period=TAU)
    result = cfc.effective_diffusivity(problem, tolerance=1e-9)
    expected = [*[special.i0(1) ** -2] * 10, 1.5, 1, 1, 1 / special.i0(1), 1]
    np.testing.assert_allclose(result.tensor, np.diag(expected), atol=1e-9)
    np.testing.assert_allclose(result.velocity, 3.0 * (np.arange(15) == 11), atol=1e-9)


def test_correctors_that_converge_before_the_density_still_count():
    """In the variables y = M x, the four motions are independent. Here all are coupled."""
    mixing = np.eye(4) + np.eye(4, k=1)
    inverse, phases = np.linalg.inv(mixing), ["x1 + x2", "x2 + x3", "x3 + x4", "x4"]
    drift = [
        " + ".join(f"{w}*sin({y})" for w, y in zip(row, phases, strict=True)) for row in inverse
    ]
    problem = cfc.Problem(4, (inverse @ inverse.T).tolist(), advection=drift, period=TAU)
    result, expected = cfc.effective_diffusivity(problem), inverse @ inverse.T / special.i0(1) ** 2
    scales = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert (np.abs(result.tensor - expected) / scales).max() <= result.error_estimate


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
def test_high_contrast_gets_finer_series(tolerance):
    result = cfc.effective_diffusivity(cfc.Problem(1, "exp(6*cos(2*pi*x))"), tolerance=tolerance)
    assert result.tensor[0, 0] == pytest.approx(1 / special.i0(6), rel=tolerance)


def test_narrow_weights():
    u = cfc.solve(cfc.Problem(2, forcing=1, reaction=1, period=[2, 3], origin=[-0.7, 0.4]))
    peak = u.integral(lambda x: np.exp(-1e4 * ((x - [0.3, 1]) ** 2).sum(axis=1)))
    assert peak == pytest.approx(np.pi / 1e4)
    with pytest.warns(cfc.ConvergenceWarning, match="narrow peak"):
        u.integral("exp(-1e6*((x - 0.3)^2 + (y - 1)^2))")


def test_a_gridded_medium():
    x = np.arange(24) / 24
    grid = cfc.Grid(np.exp(np.outer(np.sin(TAU * x), np.sin(TAU * x))))
    result = cfc.effective_diffusivity(cfc.Problem(2, grid), tolerance=1e-9)
    np.testing.assert_allclose(result.tensor, np.eye(2), atol=1e-9)


def test_many_variables_with_a_current():
    """A divergence-free part that is orthogonal to grad V leaves the density exp(-V)."""
    drift = {f"x{j}": f"0.3*sin(x{j})" for j in range(1, 7)}
    drift |= {"x1": "0.3*sin(x1) + sin(x2)", "x2": "0.3*sin(x2) - sin(x1)"}
    rho = cfc.stationary_density(cfc.Problem(6, advection=drift, period=TAU), tolerance=1e-5)
    x = TAU * np.random.default_rng(0).random((500, 6))
    truth = np.exp(-0.3 * np.cos(x).sum(axis=1)) / (TAU * special.i0(0.3)) ** 6
    assert distance(rho(x), truth) <= rho.error_estimate <= 1e-5
    assert rho.residual < 1e-3
    marginal = rho.marginal([4, 0])
    expected = np.exp(-0.3 * np.cos(x[:, :2]).sum(axis=1)) / (TAU * special.i0(0.3)) ** 2
    assert distance(marginal(x[:, :2]), expected) <= marginal.error_estimate
    assert rho.integral("cos(x3)") == pytest.approx(-special.i1(0.3) / special.i0(0.3), rel=1e-5)


def test_a_density_that_falls_short_says_so():
    problem = cfc.Problem(
        5, 0.2, advection={"default": "sin(x1)*cos(x2 + x3) + sin(x4 - x5)"}, period=TAU
    )
    with pytest.warns(cfc.ConvergenceWarning, match="max_terms = 5"):
        rho = cfc.stationary_density(problem, solver=cfc.Galerkin(5))
    assert rho.status == "budget_exhausted"


def test_integrals_and_marginals():
    exact = "2 + sin(pi*x1)*cos(2*pi*x2) + cos(2*pi*x3/3)*(1 + sin(pi*x1))"
    u = cfc.solve(cfc.Problem(3, exact=exact, reaction=1, period=[2, 1, 3], origin=[-1, 0, 0]))
    assert u.integral() == pytest.approx(12)
    assert u.integral("cos(2*pi*x3/3)") == pytest.approx(3)
    assert u.integral("x1*cos(2*pi*x2)") == pytest.approx(3 / np.pi)
    assert u.integral(lambda x: np.exp(1j * TAU * x[:, 2] / 3)) == pytest.approx(3)
    assert u.marginal([2, 0])([[0, 0.5]]) == pytest.approx(4)
    assert u.marginal(1).on_grid(3) == pytest.approx([12] * 3)
    with pytest.raises(cfc.InputError, match="^axes"):
        u.marginal([0, 0])


@pytest.mark.parametrize("function", [cfc.effective_diffusivity, cfc.stationary_density])
@pytest.mark.parametrize(
    ("arguments", "options", "hint"),
    [
        ({"reaction": 1}, {}, "^reaction: it creates or destroys"),
        ({"diffusion": "1 + I"}, {}, "^diffusion: it is complex"),
        ({}, {"solver": "omp"}, "works with galerkin"),
        ({}, {"tolerance": 0}, "^tolerance"),
    ],
)
def test_refusals(function, arguments, options, hint):
    with pytest.raises(cfc.InputError, match=hint):
        function(cfc.Problem(2, **arguments), **options)


def test_an_operator_alone_cannot_be_solved():
    with pytest.raises(cfc.InputError, match="^forcing, exact"):
        cfc.solve(cfc.Problem(2))


def test_a_diffusivity_comes_back_whole(here):
    result = cfc.effective_diffusivity(cfc.Problem(2, "a3", advection=[1, 0]))
    result.save("d.h5")
    loaded = cfc.load("d.h5")
    for name, value in vars(result).items():
        np.testing.assert_array_equal(getattr(loaded, name), value)
    assert linalg.eigvalsh(loaded.tensor).min() > 1


@pytest.mark.parametrize("dim", [5, 8])
@pytest.mark.parametrize("current", [0, 3e-4])
def test_gradient_flows_in_many_variables_and_nearly_such(dim, current):
    """With b = a grad V, the density is exp(V). A weak current must not be taken for none."""
    a = "(2 + cos(x2))" if not current else "1"
    drift = {f"x{j}": f"{a}*0.2*sin(x{j})" for j in range(1, dim + 1)}
    drift["x1"] += f" + {current}"
    rho = cfc.stationary_density(cfc.Problem(dim, a, advection=drift, period=TAU), tolerance=1e-5)
    x = TAU * np.random.default_rng(0).random((500, dim))
    first = cfc.stationary_density(
        cfc.Problem(1, advection=[f"0.2*sin(x) + {current}"], period=TAU), tolerance=1e-12
    )
    others = np.exp(-0.2 * np.cos(x[:, 1:]).sum(axis=1)) / (TAU * special.i0(0.2)) ** (dim - 1)
    assert distance(rho(x), first(x[:, :1]) * others) <= rho.error_estimate <= 1e-5
