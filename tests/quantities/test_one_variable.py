"""Jumps, seams and deep wells in one variable, against transfer matrices and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, optimize, special

import cfc
from tests.helpers import TAU
from tests.references.fft_peer import distance


def transfer(value, layers):
    """The matrix that takes (u, a u') across layers (width, a, c)."""
    matrix = np.eye(2)
    for width, a, c in layers:
        matrix = linalg.expm(width * np.array([[0, 1 / a], [c - value, 0]])) @ matrix
    return matrix


def half_trace(value, layers):
    """Of the transfer matrix. It is cos(k) at a value."""
    return np.trace(transfer(value, layers)) / 2


def layered(layers, column):
    formula = repr(layers[-1][column])
    edges = np.cumsum([layer[0] for layer in layers]).tolist()
    for edge, layer in zip(edges[-2::-1], layers[-2::-1], strict=True):
        formula = f"where(x < {edge!r}, {layer[column]!r}, {formula})"
    return formula


def test_kronig_and_penney():
    problem = cfc.Problem(1, 0.5, reaction="where(abs(x % 1 - 0.5) < 0.1, 100, 0)")
    pairs = cfc.eigenpairs(problem, 3, tolerance=1e-10)
    layers = [(0.8, 0.5, 0), (0.2, 0.5, 100)]
    roots = [
        optimize.brentq(lambda v: half_trace(v, layers) - 1, guess - 0.5, guess + 0.5, xtol=1e-14)
        for guess in (5.3, 22.9, 46.1)
    ]
    assert (np.abs(pairs.values - roots) <= pairs.error_estimates + 1e-12).all()
    values = np.array([u.on_grid(512) for u in pairs.functions])
    np.testing.assert_allclose(values @ values.T / 512, np.eye(3), atol=1e-7)
    # About x = 0 the functions are even, odd and even, so (u, a u') starts along an axis.
    edges, x = np.array([0, 0.4, 0.6, 1]), np.arange(32) / 32
    crossed = [[*zip(np.diff(edges.clip(max=y)), [0.5] * 3, [0, 100, 0], strict=True)] for y in x]
    for u, root, start in zip(pairs.functions, roots, (0, 1, 0), strict=True):
        truth = np.array([transfer(root, part)[0, start] for part in crossed])
        found = u.on_grid(len(x))
        assert distance(found, truth * (found @ truth) / (truth @ truth)) < 1e-6


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_the_bands_of_layers(seed):
    rng = np.random.default_rng(seed)
    widths = rng.dirichlet(np.ones(3)) * 0.97 + 0.01
    layers = np.column_stack([widths, 10 ** rng.uniform(-2, 1, 3), rng.uniform(-1, 1, 3)]).tolist()
    k = rng.uniform(0.3, 2.8)
    a, c = layered(layers, 1), layered(layers, 2)
    problem = cfc.Problem(1, a, reaction=c, origin=0, repeat_cell=True)
    values = cfc.eigenpairs(problem, 4, bloch=k, tolerance=1e-7).values
    # The trace crosses cos(k) downwards in the first band, upwards in the second, and so on.
    for number, value in enumerate(values):
        step = 1e-7 * max(abs(value), 1)
        below, above = (half_trace(value + s, layers) - np.cos(k) for s in (-step, step))
        assert (-1) ** number * below > 0 > (-1) ** number * above
    between = np.linspace(-1, values[-1] - 1e-6, 200)
    signs = np.sign([half_trace(v, layers) - np.cos(k) for v in between])
    assert np.count_nonzero(np.diff(signs)) <= 3


def test_a_square_well_whose_bloch_vector_is_written_out():
    well = "where(x % 1 < 0.3, -20, 0)"
    written = cfc.Problem(1, advection=[-1.4j], reaction=f"0.49 + {well}")
    pairs = cfc.eigenpairs(written, 2)
    for value, u in zip(pairs.values, pairs.functions, strict=True):
        assert half_trace(value, [(0.3, 1, -20), (0.7, 1, 0)]) == pytest.approx(np.cos(0.7))
        assert u.residual < 0.05


def test_relaxation_in_a_triangular_well():
    """With |V'| = s, the values are 0 and, twice each, s^2 / 4 + (2 pi n)^2."""
    problem = cfc.Problem(1, advection=cfc.Gradient("6*abs(x % 1 - 0.5)"))
    pairs = cfc.eigenpairs(problem, 3, tolerance=1e-9)
    np.testing.assert_allclose(pairs.values, [0, 9 + TAU**2, 9 + TAU**2], atol=1e-9)
    np.testing.assert_allclose(pairs.functions[0].on_grid(8), 1, atol=1e-9)


@pytest.mark.parametrize("dim", [1, 3])
@pytest.mark.parametrize("temperature", [0.05, 0.004])
def test_a_deep_washboard(temperature, dim):
    problem = cfc.Problem(dim, temperature, advection={"x1": "-sin(x1)"}, period=TAU)
    result = cfc.effective_diffusivity(problem, tolerance=1e-9)
    truth = temperature / special.i0(1 / temperature) ** 2  # Lifson and Jackson
    assert abs(result.tensor[0, 0] / truth - 1) <= result.error_estimate
    assert np.diag(result.tensor)[1:] == pytest.approx(temperature)


def test_a_diffusivity_that_underflows_is_not_called_converged():
    problem = cfc.Problem(1, 0.002, advection=["-sin(x)"], period=TAU)
    # Lifson and Jackson's formula gives 0.002 / I0(500)^2 = 10^-433.4965.
    with pytest.warns(cfc.ConvergenceWarning, match=r"10\^-433\.49.* too small"):
        assert cfc.effective_diffusivity(problem).status == "stalled"


@pytest.mark.parametrize("sign", [1, -1])
def test_a_ratchet_whose_force_jumps_at_the_seam(sign):
    """The values are those of Reimann and others' (2001) first-passage quadrature.

    The midpoint rule on 2^20 nodes gives 5.980646e-12 and 1.285417e-3.
    """
    drag = 7.5398223686e-10
    flow = [f"{sign}*2.5e-13*(sin({sign}*x/2e-8) + 4)/{drag}"]
    cell = {"period": 6e-7, "origin": -3e-7, "repeat_cell": True}
    problem = cfc.Problem(1, 1.380649e-23 * 300 / drag, advection=flow, **cell)
    result = cfc.effective_diffusivity(problem, tolerance=1e-9)
    assert result.tensor[0, 0] == pytest.approx(5.98064e-12, rel=2e-6, abs=0)
    assert result.velocity[0] == pytest.approx(sign * 1.28542e-3, rel=5e-6)


def test_a_tilted_washboard_with_a_varying_diffusion_against_a_dense_matrix():
    n = 129
    x = TAU * np.arange(n) / n
    d = np.fft.ifft(1j * np.fft.fftfreq(n, 1 / n) * np.fft.fft(np.eye(n))).real.T
    a, b = 0.5 + 0.3 * np.cos(x), 0.7 - np.sin(2 * x)
    generator = d @ (a[:, None] * d) + b[:, None] * d
    rho = np.linalg.solve(generator.T + 1 / n, np.ones(n))
    velocity = np.mean((b + d @ a) * rho)
    corrector = np.linalg.solve(generator + 1 / n, velocity - b - d @ a)
    problem = cfc.Problem(1, "0.5 + 0.3*cos(x)", advection=["0.7 - sin(2*x)"], period=TAU)
    result = cfc.effective_diffusivity(problem, tolerance=1e-10)
    assert result.velocity[0] == pytest.approx(velocity, rel=1e-10)
    assert result.tensor[0, 0] == pytest.approx(np.mean(a * (1 + d @ corrector) ** 2 * rho), 1e-10)
    density = cfc.stationary_density(problem, tolerance=1e-10)
    np.testing.assert_allclose(TAU * density.on_grid(n), rho, atol=1e-9)


def test_a_thin_layer_between_the_nodes_is_found():
    problem = cfc.Problem(1, "where(abs(x - 0.37) < 2e-4, 1e-4, 1)", repeat_cell=True)
    result = cfc.effective_diffusivity(problem, tolerance=1e-9)
    # The harmonic mean, for a layer of width 4e-4.
    assert result.tensor[0, 0] == pytest.approx(1 / (4 + 0.9996), rel=1e-9)


def test_the_density_in_a_well_with_kinks():
    problem = cfc.Problem(1, advection=["-30*sign(x)"], origin=-0.5, repeat_cell=True)
    rho = cfc.stationary_density(problem)
    x = np.linspace(-0.4, 0.4, 10)
    mass = 2 * integrate.quad(lambda y: np.exp(-30 * y), 0, 0.5)[0]
    np.testing.assert_allclose(rho(x[:, None]), np.exp(-30 * np.abs(x)) / mass, atol=1e-5)


def test_a_bloch_vector_beyond_the_first_zone():
    problem = cfc.Problem(1, reaction="where(x % 1 < 0.3, -20, 0)")
    near, far = (cfc.eigenpairs(problem, bloch=0.7 + TAU * n) for n in (0, 1000))
    assert far.values == pytest.approx(near.values, abs=1e-9)
    x = np.array([[0.1234]])
    assert far.functions[0](x) * np.exp(1000j * TAU * 0.1234) == pytest.approx(near.functions[0](x))


def test_a_deep_well_from_a_grid():
    potential = cfc.Gradient(cfc.Grid(np.cos(TAU * np.arange(16) / 16)))
    result = cfc.effective_diffusivity(cfc.Problem(1, 0.05, advection=potential, period=TAU))
    assert result.tensor[0, 0] == pytest.approx(0.05 / special.i0(20) ** 2, rel=1e-9, abs=0)


@pytest.mark.parametrize("dim", [1, 3])
@pytest.mark.parametrize(("centre", "width"), [(0.37, 2e-4), (0.5, 1e-3), (0.81, 5e-4)])
def test_a_thin_barrier(centre, width, dim):
    barrier = f"where(abs(x % 1 - {centre}) < {width / 2}, {5 / width}, 0)"
    pairs = cfc.eigenpairs(cfc.Problem(dim, reaction=barrier), 3, bloch={"x1": 0})
    layers = [(1 - width, 1, 0), (width, 1, 5 / width)]
    lowest = optimize.brentq(lambda v: half_trace(v, layers) - 1, 1, 9)
    assert pairs.values[0] == pytest.approx(lowest, abs=1e-7)
    if dim > 1:  # then come the waves along the idle axes
        assert pairs.values[2] == pytest.approx(lowest + TAU**2, abs=1e-7)


@pytest.mark.parametrize("solver", [None, "galerkin"])
def test_kinks_that_no_formula_shows_cost_no_digits(solver):
    oscillator = cfc.Problem(1, reaction="x^2", period=20, origin=-10, repeat_cell=True)
    pairs = cfc.eigenpairs(oscillator, 10, tolerance=1e-9, solver=solver)
    np.testing.assert_allclose(pairs.values, 1 + 2 * np.arange(10), rtol=1e-9)
    wedge = cfc.Problem(1, reaction=lambda x: np.abs((x[:, 0] + 13) % 30 - 15), period=30)
    slopes_vanish, values_vanish = special.ai_zeros(1)[1::-1]
    pairs = cfc.eigenpairs(wedge, 2, tolerance=1e-9, solver=solver)
    np.testing.assert_allclose(-pairs.values, [*slopes_vanish, *values_vanish], rtol=1e-9)


def test_a_magnetic_potential_with_a_kink_acts_by_its_mean():
    size, slope = "abs(sin(pi*x))", "pi*cos(pi*x)*sign(sin(pi*x))"
    problem = cfc.Problem(1, advection=[f"-2*I*{size}"], reaction=f"{size}^2 - I*{slope}")
    expected = (2 / np.pi + TAU * np.array([0, -1, 1])) ** 2
    np.testing.assert_allclose(cfc.eigenpairs(problem, 3, tolerance=1e-9).values, expected)
    with pytest.raises(cfc.InputError, match="it is complex"):
        cfc.eigenpairs(cfc.Problem(1, advection=[f"-2*I*{size}"]), solver="train")
