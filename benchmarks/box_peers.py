"""Race torchTT and scikit-fem: python -m benchmarks.box_peers [name ...] [tune].

The names are torsion20, bowl20, decaying, cube3 and inclusion3. Install the peers with

    pip install torch scikit-fem
    pip install --no-cache-dir --no-build-isolation --no-binary torchtt torchtt

which also builds torchTT's faster C++ solver. Each side must reach the same true error. A peer is
told the cheapest settings found to do so; `tune` tries their neighbours. torchTT's operator is
written outside the timing. cfc starts from the formulas, and also confirms its error.
"""

import importlib
import itertools
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import cfc
from benchmarks.measure import one_thread, print_table, race
from tests.references.box_problems import BOWL20, CUBE3, POINTS, sampled, torsion
from tests.references.dense_peer import (
    Array,
    Line,
    Reference,
    Resolution,
    dense_solution,
    heat_solution,
)
from tests.references.equations import EQUATIONS, Arguments, evaluated
from tests.references.piece_problems import inclusion

DIM = 20
_EDGES = {"cube3": (0, 1), "inclusion3": (0, 0.25, 0.75, 1)}
"""The problems for finite elements, and where their meshes must have faces."""


class Entrant(NamedTuple):
    """The work that is timed, and the true error of its result."""

    solve: Callable[[], Any]
    error: Callable[[Any], float]


class Modes:
    """The orthonormal eigenfunctions of -u'' on the unit interval, periodic or with zero ends."""

    def __init__(self, degree: int, periodic: bool) -> None:
        self.line = Line(0, 1, periodic, Resolution(2 * degree if periodic else degree))
        rates, vectors = self.line.modes([] if periodic else [np.inf, np.inf])
        self.vectors = vectors[:, np.argsort(rates)]
        fine = Line(0, 1, periodic, Resolution(4 * degree))
        self.points, self.weights, self.values = fine.points, fine.weights, self.at(fine.points)
        self.slopes = fine.slope @ self.values

    def at(self, x: Array) -> Array:
        return np.asarray(self.line.basis(x) @ self.vectors)

    def matrices(self, coefficient: Array | float) -> tuple[Array, Array]:
        """Return the mass and the stiffness, for a coefficient at `points`."""
        weights = (self.weights * coefficient)[:, None]
        return self.values.T @ (weights * self.values), self.slopes.T @ (weights * self.slopes)


def _operator(axes: list[Modes], parts: Sequence[Array] | None) -> list[Array]:
    """Return the cores of -div(a grad), for a = the sum of one-variable parts, or 1."""
    cores = []
    for j, modes in enumerate(axes):
        one, k = modes.matrices(1)
        o = np.zeros_like(one)
        if parts is None:
            blocks = [[one, k], [o, one]]
        else:
            m, mk = modes.matrices(parts[j])
            blocks = [[one, k, m, mk], [o, one, o, m], [o, o, one, k], [o, o, o, one]]
        cores.append(np.array(blocks).transpose(0, 2, 3, 1))
    return [cores[0][:1], *cores[1:-1], cores[-1][..., -1:]]


def _system(name: str, degree: int) -> tuple[list[Modes], Any, Any]:
    """Return the bases, and the operator and the forcing as tensor trains."""
    import torch
    import torchtt

    def train(cores: list[Array]) -> Any:
        return torchtt.TT([torch.tensor(np.ascontiguousarray(core)) for core in cores])

    factors: list[Array | float] = [1.0] * DIM
    if name == "decaying":  # the later variables matter less, and need fewer waves
        axes = [Modes(max(2, round(degree / j**0.5)), True) for j in range(1, DIM + 1)]
        angles = [2 * np.pi * modes.points for modes in axes]
        parts = [2 / DIM + np.sin(t) / j**2 for j, t in enumerate(angles, 1)]
        factors[:2] = np.sin(angles[0]), np.cos(angles[1])
        means = [modes.weights @ modes.values for modes in axes]
        projector = train([np.outer(mean, mean)[None, :, :, None] for mean in means])
        operator = train(_operator(axes, parts)) + 80 * projector
    else:
        axes = [Modes(degree, False)] * DIM
        parts = [(1 + 4 * axes[0].points ** 2) / DIM] * DIM
        operator = train(_operator(axes, parts if name == "bowl20" else None))
    loads = ((modes.weights * f) @ modes.values for modes, f in zip(axes, factors, strict=True))
    return axes, operator, train([load[None, :, None] for load in loads])


def torch_train(
    name: str, reference: Reference, degree: int, eps: float, kickrank: int, sweeps: int
) -> Entrant:
    """Return AMEn from the forcing, with block Jacobi as its preconditioner."""
    import torch
    import torchtt

    torch.set_num_threads(1)
    axes, operator, forcing = _system(name, degree)

    def solve() -> Any:
        torch.manual_seed(0)
        options = {"eps": eps, "kickrank": kickrank, "nswp": sweeps, "preconditioner": "c"}
        return torchtt.solvers.amen_solve(operator, forcing, x0=forcing, **options)

    def values(train: Any, points: Array) -> Array:
        result = np.ones((len(points), 1))
        for core, modes, x in zip(train.cores, axes, points.T, strict=True):
            result = np.einsum("pn,pnb->pb", modes.at(x), np.tensordot(result, core.numpy(), 1))
        return result[:, 0]

    return Entrant(solve, lambda train: reference.error(partial(values, train)))


def finite_elements(
    name: str, truth: Callable[[Array], Array], element: str, cells: int, grading: float, order: int
) -> Entrant:
    """Return scikit-fem on a fitted mesh, with CG and a diagonal preconditioner.

    `cells` lie between each two cuts. A `grading` of 0 makes them equal, and 1 gives Chebyshev's.
    `order` is that of the quadrature.
    """
    skfem, helpers = map(importlib.import_module, ("skfem", "skfem.helpers"))
    dot, grad = helpers.dot, helpers.grad

    def solve() -> tuple[Any, Array]:
        even = np.linspace(0, 1, cells + 1)
        x = (1 - grading) * even + grading * np.sin(np.pi * even / 2) ** 2
        edges = _EDGES[name]
        x = np.interp(
            np.append(np.add.outer(range(len(edges) - 1), x[:-1]), len(edges) - 1),
            range(len(edges)),
            edges,
        )
        mesh = (skfem.MeshHex if element.startswith("Hex") else skfem.MeshTet).init_tensor(x, x, x)
        basis = skfem.Basis(mesh, getattr(skfem, f"Element{element}")(), intorder=order)
        a = evaluated(RACES[name].arguments["diffusion"], [*basis.global_coordinates().value])
        matrix = skfem.BilinearForm(lambda u, v, _: a * dot(grad(u), grad(v))).assemble(basis)
        load = skfem.LinearForm(lambda v, _: 1.0 * v).assemble(basis)
        system = skfem.condense(matrix, load, D=basis.get_dofs())
        return basis, skfem.solve(*system, solver=skfem.solver_iter_pcg(rtol=1e-4))

    def error(result: tuple[Any, Array]) -> float:
        basis, u = result
        cells = np.random.default_rng(0).permutation(basis.mesh.nelements)[:1000]
        fine = skfem.Basis(basis.mesh, basis.elem, intorder=7, elements=cells)
        exact = truth(fine.global_coordinates().value.reshape(3, -1).T).reshape(fine.dx.shape)
        misfit = fine.interpolate(u).value - exact
        return float(np.sqrt(np.sum(fine.dx * misfit**2) / np.sum(fine.dx * exact**2)))

    return Entrant(solve, error)


class Race(NamedTuple):
    """`best` are the peer's settings, chosen from the product of the `choices`."""

    arguments: Arguments
    error: float
    target: int
    best: tuple[Any, ...]
    choices: tuple[tuple[Any, ...], ...]


RACES = {
    "torsion20": Race(
        torsion(DIM), 1e-6, 3, (56, 1e-6, 4, 6), ((52, 56), (3e-6, 1e-6), (4, 8), (5, 6))
    ),
    "bowl20": Race(BOWL20[0], 1e-5, 3, (40, 1e-5, 4, 6), ((38, 40), (2e-5, 1e-5), (4, 8), (5, 6))),
    "decaying": Race(
        EQUATIONS["decaying"].arguments, 1e-5, 3, (9, 3e-4, 2, 3),
        ((8, 9), (1e-3, 3e-4), (2, 4), (2, 3, 4)),
    ),
    "cube3": Race(
        CUBE3[0], 1e-4, 20, ("HexS2", 23, 0.5, 4),
        (("HexS2", "Hex2", "TetP2"), (22, 23, 26), (0.5,), (2, 4)),
    ),
    "inclusion3": Race(
        inclusion(3), 1e-4, 10, ("HexS2", 11, 1.0, 4),
        (("HexS2", "TetP2"), (10, 11, 12), (0.8, 1.0), (4,)),
    ),
}  # fmt: skip


def _solved(arguments: Arguments, tolerance: float, solver: str | None = None) -> cfc.Solution:
    return cfc.solve(cfc.Problem(**arguments), tolerance=tolerance, solver=solver, rng=0)


def _judged(name: str) -> tuple[Reference, Callable[..., Entrant]]:
    """Return the true solution, and what makes the peer from its settings."""
    arguments, error, *_ = RACES[name]
    if name == "cube3":
        truth = dense_solution(arguments, resolution=Resolution(24)).__call__
        return sampled(arguments, truth), partial(finite_elements, name, truth)
    if name == "inclusion3":  # a finer solve, whose mean `benchmarks.pieces` checks
        finer = _solved(arguments, error / 30)
        return sampled(arguments, finer), partial(finite_elements, name, finer)
    reference = heat_solution(torsion(DIM), [{}]).reference(POINTS)
    if name != "torsion20":
        # No judge takes these. A finer solve stands in; the peer's error would show a fault in it.
        finer = _solved(arguments, error / 10, "train")
        if name == "decaying":
            reference = sampled(arguments, finer)
        else:  # the solution is much like that of `torsion`, whose points serve
            reference = reference._replace(values=finer(reference.points), norm=BOWL20[1].norm or 0)
    return reference, partial(torch_train, name, reference)


def tune(name: str) -> None:
    """Print the time and the error of every choice of the peer's settings."""
    _, peer = _judged(name)

    def row(settings: tuple[Any, ...]) -> list[object]:
        entrant, start = peer(*settings), time.perf_counter()
        result = entrant.solve()
        return [settings, f"{time.perf_counter() - start:.2f}", f"{entrant.error(result):.1e}"]

    print_table(f"{name}, seconds, error", map(row, itertools.product(*RACES[name].choices)))


def _row(name: str) -> list[object]:
    arguments, error, target, best, _ = RACES[name]
    reference, peer = _judged(name)
    entrant = peer(*best)
    own_solve: Callable[[], Any] = partial(_solved, arguments, error, "train")
    (ours, u), (theirs, result) = race({"cfc": own_solve, "peer": entrant.solve}).values()
    own = u.status, f"{ours:.2f}", f"{reference.error(u):.1e}"
    figures = f"{theirs:.2f}", f"{entrant.error(result):.1e}", f"{theirs / ours:.2g}"
    return [name, f"{error:.0e}", *own, _peer_name(name), *figures, target]


def _peer_name(name: str) -> str:
    if name in _EDGES:
        return "scikit-fem"
    import torchtt

    return "torchTT, " + ("C++" if torchtt.solvers.cpp_enabled() else "Python")


def main(words: list[str]) -> None:
    names = [word for word in words if word != "tune"] or [*RACES]
    if unknown := set(names) - set(RACES):
        sys.exit(f"No race is called {unknown.pop()}. Choose from {', '.join(RACES)}.")
    warnings.simplefilter("ignore")
    if "tune" in words:
        for name in names:
            tune(name)
        return
    header = "problem, error to reach, status, seconds, error, peer, its seconds, its error"
    print_table(f"{header}, time ratio, target", map(_row, names))


if __name__ == "__main__":
    with one_thread():
        main(sys.argv[1:])
