"""Grids are computed in pieces, and what stands for more than memory holds is refused."""

import tracemalloc
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

import cfc
from cfc.axes.interval import INTERVAL
from cfc.axes.product import ProductBasis
from cfc.expansions.series import Series
from cfc.expansions.train import Train
from cfc.index_sets.sparse import from_dense
from tests.helpers import ROOT

FIXTURES = ROOT / "tests/fixtures"
BOX = ProductBasis({0: INTERVAL, 2: INTERVAL})


@contextmanager
def within(size):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < size
    finally:
        tracemalloc.stop()


def solution(kind, dim):
    """Return a function of high degree, or of high rank, on the unit cell."""
    rng = np.random.default_rng(0)
    if kind == "train":
        ranks = [1, *[9] * (dim - 1), 1]
        u = Train([rng.normal(size=(ranks[j], 40, ranks[j + 1])) / 9 for j in range(dim)], BOX)
    else:
        indices = rng.integers(0, 9, (5, dim)) * (np.arange(dim) < 3)
        basis = BOX if kind == "box" else ProductBasis()
        u = Series(from_dense(indices), rng.normal(size=5) + 0j, True, basis)
    model = cfc.load(FIXTURES / "v2/solution.h5")
    return replace(model, _expansion=u, period=np.ones(dim), origin=np.zeros(dim))


@pytest.fixture
def small_blocks(monkeypatch):
    for module in ("axes.product", "expansions.train"):
        monkeypatch.setattr(f"cfc.{module}.BLOCK_ENTRIES", 2**12)
    monkeypatch.setattr("cfc.expansions.series.fits", lambda size: False)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("kind", ["train", "box", "torus"])
def test_the_pieces_of_a_grid_fit_together(kind):
    u, shape, axes = solution(kind, 4), (37, 5, 41), (2, 0, 1)
    x = np.full((*shape, 4), 0.3)
    for axis, n, steps in zip(axes, shape, np.indices(shape), strict=True):
        x[..., axis] = steps / (n - (kind != "torus" and axis != 1))
    expected = u._expansion(x.reshape(-1, 4)).reshape(shape)
    np.testing.assert_allclose(u.on_grid(shape, axes, at=0.3), expected, atol=1e-9)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("shape", [[60_000], [300, 200]])
@pytest.mark.parametrize(("kind", "dim"), [("train", 3), ("box", 20), ("torus", 3)])
def test_a_grid_takes_little_more_than_its_values(kind, dim, shape):
    u = solution(kind, dim)
    u.on_grid([2])
    with within(4 * 8 * 60_000):
        u.on_grid(shape)


LAZY = {
    "range": range(10**7),
    "countless": range(10**30),
    "nested": [range(10**7)],
    "ragged": [[0, 1], range(10**7)],
    "repeated": [[[0.5] * 200] * 200] * 200,
    "broadcast": np.broadcast_to(0, (10**8,)),
    "rows": np.broadcast_to(0.5, (10**8, 2)),
}
PLAIN = {"dim": 2, "forcing": "sin(2*pi*x1)"}


def problem(**arguments):
    return cfc.Problem(**PLAIN | arguments)


def saved(name="solution"):
    return cfc.load(FIXTURES / f"v3/{name}.h5")


USES = {
    "x": lambda v: saved()(v),
    "gradient": lambda v: saved().gradient(v),
    "error_at": lambda v: saved().error_at(v),
    "shape": lambda v: saved().on_grid(v),
    "axes": lambda v: saved().on_grid(3, v),
    "held": lambda v: saved().on_grid(3, at=v),
    "held by axis": lambda v: saved().on_grid(3, at={1: v}),
    "marginal": lambda v: saved().marginal(v),
    "std": lambda v: saved("response").std(v),
    "sobol": lambda v: saved("response").sobol(v),
    "given": lambda v: (r := saved("response")).given({r.names[0]: v}),
    "times": lambda v: cfc.evolve(problem(), 1, v),
    "initial": lambda v: cfc.evolve(problem(), v, [1]),
    "points": lambda v: cfc.solve(problem(), points=v),
    "at": lambda v: cfc.solve(problem(), at=v),
    "index_set": lambda v: cfc.solve(problem(), samples=9, index_set=v),
    "matrix": lambda v: cfc.collocation_matrix(problem(), [[1, 0]], v),
    "bloch": lambda v: cfc.eigenpairs(problem(), bloch=v),
    "measured points": lambda v: problem(forcing=cfc.Measurements(v, [1])),
    "measured values": lambda v: problem(forcing=cfc.Measurements([[0, 0]], v)),
    "grid": lambda v: problem(forcing=cfc.Grid(v)),
    "face": lambda v: problem(boundary={"value": cfc.Grid(v)}),
    "grid axes": lambda v: problem(reaction=cfc.Grid([1, 2], axes=v)),
    "coordinates": lambda v: problem(reaction=cfc.Grid([1, 2], coordinates=v)),
    "law": lambda v: problem(uncertain={"k": {"uniform": v}}),
    "interval": lambda v: problem(domain={"x1": v}),
} | {
    name: lambda v, name=name: problem(**{name: v})
    for name in ("diffusion", "advection", "reaction", "boundary", "domain", "period", "origin")
}


@pytest.mark.parametrize("use", USES)
def test_a_lazy_argument_is_refused_before_it_is_made(monkeypatch, use):
    monkeypatch.setattr("cfc.memory.memory_limit", lambda: 2e8)
    for value in LAZY.values():
        with within(2e7), pytest.raises(cfc.InputError):
            USES[use](value)


def test_a_grid_that_does_not_fit_is_refused():
    with pytest.raises(cfc.InputError, match="^shape: the grid needs"):
        saved().on_grid([10**6, 10**6, 10**200])
    with pytest.raises(cfc.InputError, match="^axes: got 70"):
        solution("torus", 70).on_grid(1, range(70))
