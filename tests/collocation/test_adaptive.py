import numpy as np
import pytest

import cfc
from cfc.accuracy.outcome import Status
from cfc.collocation.solvers.search.families import Standing, Travelling
from cfc.index_sets.sparse import from_dense
from cfc.problem.problem import equation_of
from cfc.solution.result import Recovery
from tests.helpers import TAU, a3, a3_gradient, points, quiet_solve, true_error, u2


def s(x, j, k=1):
    return np.sin(k * TAU * x[:, j - 1])


def ridge(x):
    t = TAU * (x[:, 2] + x[:, 8])
    return np.sin(t) / (2 + np.cos(t))


def cyclic(x):
    return (np.sin(TAU * x) * np.exp(np.cos(TAU * np.roll(x, -1, axis=1)) / 2)).sum(axis=1)


RIDGE = "2*pi*(x3 + x9)"
CYCLIC = "sum(sin(2*pi*x[j])*exp(cos(2*pi*x[j % d + 1])/2) for j in range(1, d + 1))"


@pytest.mark.parametrize(
    ("dim", "samples", "diffusion", "formula", "exact", "target"),
    [
        (20, 256, "a3", "u2", u2, 3e-4),
        (20, 1024, "a3", "u2", u2, 1e-12),
        (1000, 1024, "a3", "u2", u2, 1e-12),
        (30, 256, "a3", "sin(4*pi*x1)*sin(2*pi*x2)", lambda x: s(x, 1, 2) * s(x, 2), 1e-12),
        (12, 512, f"2 + cos({RIDGE})", f"sin({RIDGE})/(2 + cos({RIDGE}))", ridge, 1e-12),
        (8, 1024, "a3", CYCLIC, cyclic, 1e-12),
        (1, 128, 1, "exp(sin(2*pi*x1))", lambda x: np.exp(s(x, 1)), 1e-12),
        (
            9,
            400,
            "a3 + I*a2",
            "exp(exp(2*pi*I*(x4 - x7)))",
            lambda x: np.exp(np.exp(1j * TAU * (x[:, 3] - x[:, 6]))),
            1e-12,
        ),
    ],
    ids=["few", "u2", "d1000", "hidden", "ridge", "cyclic", "d1", "complex"],
)
def test_accuracy(dim, samples, diffusion, formula, exact, target):
    u = quiet_solve(cfc.Problem(dim, diffusion, exact=formula), samples=samples, rng=1)
    assert true_error(u, exact, dim) < min(target, u.error_bound)
    assert u.status == "converged" or target > 1e-9


def test_callables_with_only_a_forcing():
    def forcing(x):  # L u for u = s(5) s(1)
        slope = TAU * np.cos(TAU * x[:, 0]) * s(x, 5)
        return 2 * TAU**2 * a3(x) * s(x, 5) * s(x, 1) - a3_gradient(x)[:, 0] * slope

    u = cfc.solve(cfc.Problem(40, a3, forcing), samples=300, rng=0)
    assert true_error(u, lambda x: s(x, 5) * s(x, 1), 40) < 1e-10


def test_idle_terms_are_pruned():
    u = cfc.solve(cfc.Problem(30, "a3", exact="sin(4*pi*x1)*sin(2*pi*x2)"), samples=256, rng=0)
    assert u.terms == 4


def test_max_terms_is_kept_and_reported():
    with pytest.warns(cfc.ConvergenceWarning, match="max_terms"):
        u = cfc.solve(cfc.Problem(5, "a3", exact="u2"), samples=300, solver=cfc.Adaptive(20), rng=0)
    assert u.status == "budget_exhausted"
    assert 14 <= u.terms <= 20
    assert u.error < 0.2


def test_pure_noise_is_hardly_fitted():
    noise = np.random.default_rng(0).standard_normal(800)
    data = cfc.Measurements(points(800, 10), noise - noise.mean())
    u = quiet_solve(cfc.Problem(10, 1, data), rng=0)
    assert u.status == "stalled"
    assert u.residual < 1.05


@pytest.mark.parametrize(("wave", "status"), [(1, "converged"), (2, "stalled")])
def test_fresh_points_overrule_a_search_that_doubts_its_fit(monkeypatch, wave, status):
    def doubtful(self, system):
        return Recovery(found._expansion, Status.STALLED, "The trial fit missed a term.")

    found = quiet_solve(cfc.Problem(2, exact="sin(2*pi*x1)"), samples=32, rng=0)
    monkeypatch.setattr(cfc.Adaptive, "recover", doubtful)
    u = quiet_solve(cfc.Problem(2, exact=f"sin({2 * wave}*pi*x1)"), samples=32, rng=0)
    assert (u.status, bool(u.message)) == (status, status == "stalled")


def test_a_rough_forcing_is_not_overfitted():
    def exact(x):
        t = x[:, 2] % 0.5
        return np.sign(s(x, 3)) * t * (0.5 - t) / 2

    u = quiet_solve(cfc.Problem(6, 1, "sign(sin(2*pi*x3))"), samples=1024, rng=0)
    assert true_error(u, exact, 6) < min(0.03, u.error_bound)


@pytest.mark.parametrize(
    "missed", ["sin(800*pi*x2)/400^2", "prod(sin(2*pi*x[j]) for j in range(5, 11))/6"]
)
def test_what_the_search_misses_is_reported(missed):
    problem = cfc.Problem(20, "a3", exact=f"sin(2*pi*x1) + {missed}")
    with pytest.warns(cfc.ConvergenceWarning, match="max_samples"):
        u = cfc.solve(problem, tolerance=1e-8, max_samples=256, rng=0)
    assert u.status == "budget_exhausted"
    assert 1e-8 < u.error < u.error_bound
    assert quiet_solve(problem, samples=256, rng=0).status == "stalled"


@pytest.mark.slow
def test_a_steep_laminate_from_samples_alone():
    problem = cfc.Problem(4, "6 + 5*tanh(100*sin(2*pi*x3))", "sin(2*pi*x3)")
    u = quiet_solve(problem, samples=4096, rng=0)
    # From integrating the equation twice, by the midpoint rule on 2^18 nodes.
    assert u([[0, 0, 0.75, 0]]) == pytest.approx(-0.0178615293, rel=1e-4)


def test_columns_that_are_nearly_dependent_as_a_block():
    """The flow traps, so the operator all but annihilates one combination of the waves."""
    arguments = {"advection": ["sin(2*x) + 0.2"], "period": "2*pi", "remove_mean": True}
    problem = cfc.Problem(1, 0.04, "exp(cos(x - 1))", **arguments)
    u = cfc.solve(problem, tolerance=1e-4, solver="adaptive", rng=0)
    other = cfc.solve(problem, tolerance=1e-5, solver="galerkin").on_grid(512)
    assert np.linalg.norm(u.on_grid(512) - other) <= 1e-4 * np.linalg.norm(other)


@pytest.mark.parametrize("shift", [0, 1e-5, 0.137])
def test_a_symmetric_solution_about_any_centre(shift):
    """Plain waves reach 1e-6 from so few samples. A tiny shift shows only late in the search."""
    formula = f"exp(sin(2*pi*(x3 - {shift})) + cos(2*pi*(x7 + {shift})))"

    def exact(x):
        return np.exp(np.sin(TAU * (x[:, 2] - shift)) + np.cos(TAU * (x[:, 6] + shift)))

    u = quiet_solve(cfc.Problem(10, "a3", exact=formula), samples=256, rng=0)
    assert true_error(u, exact, 10) < 1e-8


def test_plain_waves_take_over_where_standing_waves_only_start_well():
    """The product is one standing wave, and each harmonic of the small ridge is sixteen."""
    angle = "2*pi*(x1 + x2 - x3 + x4)"
    formula = f"sin(2*pi*x1)*cos(2*pi*x2) + exp(sin({angle} + 1))/1000"

    def exact(x):
        t = TAU * (x[:, :4] @ [1, 1, -1, 1])
        return s(x, 1) * np.cos(TAU * x[:, 1]) + np.exp(np.sin(t + 1)) / 1000

    u = quiet_solve(cfc.Problem(4, "a3", exact=formula), samples=200, rng=0)
    assert true_error(u, exact, 4) < 1e-10


@pytest.mark.parametrize("seed", range(5))
def test_the_waves_of_a_scan_in_fixed_point(seed):
    rng = np.random.default_rng(seed)
    x, centre = rng.uniform(0, 1, (50, 3)), rng.uniform(0, 1, 3)
    k = rng.integers(-3000, 3000, (40, 3)) * rng.integers(0, 2, (40, 3))
    k[:, 1:] *= seed > 0
    atoms, operator = from_dense(k), equation_of(cfc.Problem(3)).operator
    angles = TAU * np.abs(k)[:, None] * (x - centre)
    factors = np.where(k[:, None] < 0, np.sin(angles), np.cos(angles))
    for family, expected in [
        (Travelling(operator, True), np.exp(-1j * TAU * k @ x.T)),
        (Standing(operator, True, centre), (factors * 2 ** ((k[:, None] != 0) / 2)).prod(axis=2)),
    ]:
        assert np.abs(family.waves(atoms, family.turns(x)) - expected).max() < 3e-5
