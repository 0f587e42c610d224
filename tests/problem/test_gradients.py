import numpy as np
import pytest
from scipy import special

import cfc
from tests.helpers import TAU

SURFACE = "-cos(2*x) - cos(y) - cos(x - y)"
FORCES = ["2*sin(2*x) + sin(x - y)", "sin(y) - sin(x - y)"]


def surface(p):
    return -np.cos(2 * p[..., 0]) - np.cos(p[..., 1]) - np.cos(p[..., 0] - p[..., 1])


def forces(p):
    x, y = p[..., 0], p[..., 1]
    return np.stack([2 * np.sin(2 * x) + np.sin(x - y), np.sin(y) - np.sin(x - y)], axis=-1)


def nodes(shape, first=0.0):
    return TAU * (np.stack(np.indices(shape), axis=-1) + first) / shape


def rate(advection, **options):
    return cfc.eigenpairs(cfc.Problem(2, advection=advection, period=TAU), 2, **options).values[1]


@pytest.fixture(scope="module")
def written_out():
    return rate(FORCES)


@pytest.mark.parametrize(
    "potential",
    [
        SURFACE,
        surface,
        cfc.Function(surface, forces),
        cfc.Grid(surface(nodes((12, 9)))),
        cfc.Grid(surface(nodes((16, 16), 0.5)).T, axes=["x2", "x1"], centred=True),
    ],
    ids=["formula", "function", "with gradient", "grid", "centred grid"],
)
def test_every_kind_of_function_gives_its_gradient(potential, written_out):
    assert rate(cfc.Gradient(potential)) == pytest.approx(written_out, abs=1e-7)


def test_a_noisy_table_of_forces_is_used_and_its_noise_is_named(written_out):
    table = forces(nodes((24, 24))) + 1e-3 * np.random.default_rng(0).normal(size=(24, 24, 2))
    grids = [cfc.Grid(table[..., j]) for j in (0, 1)]
    with pytest.warns(cfc.ConvergenceWarning, match="is not a grad V.*cfc.Gradient"):
        assert rate(grids, tolerance=1e-5) == pytest.approx(written_out, rel=1e-2)


@pytest.mark.parametrize("repeat", [False, True])
@pytest.mark.parametrize("potential", ["cos(x) + 0.5*x", lambda p: np.cos(p[:, 0]) + p[:, 0] / 2])
def test_a_tilt_is_a_constant_force(potential, repeat):
    """Stratonovich's velocity of the tilted washboard is sinh(pi F) / (pi |I_iF(1)|^2)."""
    cell = {"period": TAU, "origin": -1, "repeat_cell": repeat}
    result = cfc.effective_diffusivity(cfc.Problem(1, advection=cfc.Gradient(potential), **cell))
    k = np.arange(20)
    bessel = (0.25**k / special.factorial(k) / special.gamma(k + 1 + 0.5j)).sum()
    assert result.velocity[0] == pytest.approx(np.sinh(np.pi / 2) / np.pi / abs(bessel) ** 2, 1e-8)


def test_a_solve_differentiates_any_function_of_the_potential():
    chain = cfc.Gradient("sum(tanh(cos(x[j] - x[j + 1])) for j in range(1, d))/4")
    slopes = "sin(x1 - x2)/cosh(cos(x1 - x2))^2/4"
    forcing = f"2*sin(x1) - {slopes}*cos(x1)"
    u = cfc.solve(cfc.Problem(3, 1, forcing, advection=chain, reaction=1, period=TAU))
    assert u([[0.4, 1, 2]]) == pytest.approx(np.sin(0.4), abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ({"advection": cfc.Gradient("where(x % 1 < 0.3, 1, 0)")}, "^advection.gradient: it jumps"),
        ({"advection": cfc.Gradient("x % 1")}, "it jumps"),
        ({"advection": cfc.Gradient(lambda p: np.floor(p[:, 0] * 3))}, "it jumps"),
        ({"advection": cfc.Gradient("x^2")}, "^advection.x1: not periodic"),
        ({"advection": cfc.Gradient(["x", "y"])}, "^advection.gradient: got"),
        ({"advection": cfc.Gradient(cfc.Grid(np.eye(4), pixels=True))}, "pixels"),
        ({"advection": [cfc.Gradient("x"), 0]}, "as the whole advection"),
        ({"reaction": cfc.Gradient("x")}, "^reaction: a Gradient is a vector"),
    ],
)
def test_refusals(arguments, hint):
    with pytest.raises(cfc.InputError, match=hint):
        cfc.Problem(2, **arguments)
