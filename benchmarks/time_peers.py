"""Race fpcross, scikit-fem and py-pde: python -m benchmarks.time_peers [name ...].

    pip install fpcross scikit-fem py-pde

A name selects all races that start with it. The peer runs first, and cfc must then reach the
peer's true error, or the race's if it has one. As the peers get their cheapest settings, cfc gets
the loosest tolerance that suffices. It starts from the formulas, and checks its own result.
Seconds are processor time on one thread. Neither side's compilation is timed.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solveh_banded
from scipy.signal import resample
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.stats import qmc

from benchmarks import time_problems as known
from benchmarks.measure import one_thread, print_table
from benchmarks.time_and_uncertainty import solved
from tests.references import time_judges
from tests.references.dense_peer import Array, Reference
from tests.references.dense_systems import evaluated_with
from tests.references.equations import Arguments
from tests.references.time_judges import Evolution, even_grid, grid_points
from tests.references.trials import timed

_PATIENCE = 180
"""Seconds of sampling, after which the rest is extrapolated."""


class Finish(NamedTuple):
    """A peer's run, the error that cfc must reach, and what finds the error of cfc's result."""

    peer: str
    seconds: float
    error: float
    problem: Evolution | Arguments
    goal: float
    judge: Callable[[Any], float]


def _fpcross(equation: Any) -> tuple[Any, float]:
    """Return its solver, and its time without its own checks of the error."""
    import fpcross

    equation.init()
    equation.with_rs, equation.callback = False, lambda _: None
    solver = fpcross.FPCross(equation, with_log=False)
    return solver, timed(solver.solve)[1]


def ornstein5() -> Finish:
    """Run fpcross with the settings of its own example, from our start."""
    import fpcross

    equation = fpcross.EquationOUP(d=5)
    equation.set_coef_rhs(-known.ORNSTEIN_DRIFT)
    equation.set_coef_pdf(0.5)
    solver, seconds = _fpcross(equation)
    (truth,) = known.ornstein_history(known.ORNSTEIN5, known.ORNSTEIN_DRIFT)
    error = truth.error(solver.get)
    return Finish(
        "fpcross", seconds, error, known.ORNSTEIN5, error, lambda h: truth.error(h.solutions[0])
    )


def dumbbell() -> Finish:
    """Run fpcross's own example, whose box is smaller. The error is that of the worse stress."""
    import fpcross

    solver, seconds = _fpcross(fpcross.EquationDum())
    error = max(known.stress_errors(solver.get, reach=10).values())

    def judge(history: Any) -> float:
        return max(known.stress_errors(history.solutions[0]).values())

    return Finish("fpcross", seconds, error, known.DUMBBELL, error, judge)


def _sampler(cells: int, degree: int) -> tuple[Any, Array, Callable[[Array], Array]]:
    """Return scikit-fem's basis for `eigel(20)`, its unknowns, and their values for some xi.

    The 21 matrices are assembled once. A sample is their sum and a banded Cholesky solve.
    """
    import skfem
    from skfem.helpers import dot, grad

    x = np.linspace(0, 1, cells + 1)
    element = skfem.ElementQuadP(degree)
    basis = skfem.Basis(skfem.MeshQuad.init_tensor(x, x), element, intorder=2 * degree + 2)
    form = skfem.BilinearForm(lambda u, v, w: w.a * dot(grad(u), grad(v)))
    terms = known.eigel_terms(20, *basis.global_coordinates().value)
    matrices = [form.assemble(basis, a=a) for a in (np.ones_like(terms[0]), *terms)]
    inner = basis.complement_dofs(basis.get_dofs())
    pattern = sum(map(abs, matrices[1:]), abs(matrices[0]))[inner][:, inner]
    # The narrower band of two orders: by the graph, or by the centres of the functions' supports.
    centres = np.zeros((basis.N, 2))
    np.add.at(centres, basis.element_dofs, basis.mesh.p[:, basis.mesh.t].mean(axis=1).T)
    centres = (centres / np.bincount(basis.element_dofs.ravel())[:, None]).round(9)[inner]
    orders = reverse_cuthill_mckee(pattern, True), np.lexsort(centres.T)
    order = min(orders, key=lambda p: np.subtract(*pattern[p][:, p].nonzero()).max())
    rows, columns = pattern[order][:, order].nonzero()
    rows, columns, inner = rows[rows >= columns], columns[rows >= columns], inner[order]
    entries = np.array([np.ravel(matrix[inner[rows], inner[columns]]) for matrix in matrices])
    load = skfem.LinearForm(lambda v, _: 1.0 * v).assemble(basis)[inner]
    offsets = rows - columns
    shape = offsets.max() + 1, len(inner)

    def solve(xi: Array) -> Array:
        band = np.zeros(shape, order="F")
        band[offsets, columns] = entries[0] + xi @ entries[1:]
        return np.asarray(solveh_banded(band, load, True, lower=True, check_finite=False))

    return basis, inner, solve


def eigel20(cells: int = 5, degree: int = 6, goal: float = 1e-4) -> Finish:
    """Double the scrambled Sobol points until the standard deviation is within the goal.

    The elements are the cheapest found whose own error is under half the goal, and the peer is told
    when to stop. Its error and its time are medians over three scramblings.
    """
    truth = known.eigel_moments(20)
    (basis, inner, solve), seconds = timed(partial(_sampler, cells, degree))
    probes = basis.probes(truth.std.points.T).tocsr()[:, inner]
    engines = [qmc.Sobol(20, rng=seed) for seed in range(3)]
    centre, sums = solve(np.zeros(20)), np.zeros((3, 2, len(truth.std.points)))
    count = 0
    errors: list[float] = []
    while not errors or (errors[-1] > goal and 3 * seconds < _PATIENCE / 2):
        more, times = count or 64, []
        for engine, total in zip(engines, sums, strict=True):
            spent = 0.0
            for block in np.split(2 * engine.random(more) - 1, more // 64):
                start = time.process_time()
                samples = np.array([solve(xi) for xi in block])
                spent += time.process_time() - start
                values = probes @ (samples - centre).T
                total += values.sum(axis=1), (values**2).sum(axis=1)
            times.append(spent)
        count, seconds = count + more, seconds + float(np.median(times))
        deviations = np.sqrt(sums[:, 1] / count - (sums[:, 0] / count) ** 2)
        errors.append(float(np.median([truth.std.error(_constant(s)) for s in deviations])))
    peer = f"scikit-fem, {cells}^2 cells of degree {degree}, {count:,} samples"
    if errors[-1] > goal:
        last = np.log2(errors[-4:])
        rate = -np.polyfit(np.arange(len(last)), last, 1)[0]
        peer += f" in {seconds:.0f} s; the time is EXTRAPOLATED, with errors as N^-{rate:.2f}"
        seconds *= (errors[-1] / goal) ** (1 / rate) if rate > 0 else np.nan
    return Finish(
        peer, seconds, errors[-1], known.eigel(20), goal, lambda r: truth.std.error(r.std)
    )


def _constant(values: Array) -> Callable[[Array], Array]:
    return lambda _: values


def stirring(dim: int) -> Evolution:
    """Return a periodic flow with a reaction, in which every variable is coupled to the next."""
    pairs = [(f"x{j + 1}", f"x{(j + 1) % dim + 1}") for j in range(dim)]
    arguments = {
        "dim": dim,
        "diffusion": 0.05,
        "advection": {x: f"0.5 + 0.5*sin(2*pi*{y})" for x, y in pairs},
        "reaction": " + ".join(f"0.5*cos(2*pi*{x})" for x, _ in pairs),
    }
    return Evolution(arguments, f"exp({' + '.join(f'sin(2*pi*{x})' for x, _ in pairs)})", [0.5])


def periodic(dim: int, cells: int) -> Finish:
    """Run py-pde's compiled Euler steps, at nine tenths of the longest that is stable."""
    import pde

    problem = arguments, initial, (end,), _ = stirring(dim)
    grid = pde.CartesianGrid([(0, 1)] * dim, cells, periodic=True)

    def field(formula: str) -> Any:
        return pde.ScalarField(grid, evaluated_with(formula, np.ix_(*grid.axes_coords), {})[0])

    fields = {
        f"b{x}": field(b) for x, b in zip("xyz", arguments["advection"].values(), strict=False)
    }
    flow = "".join(f" - {b}*d_d{b[1]}(u)" for b in fields)
    rate = {"u": f"{arguments['diffusion']}*laplace(u) - c*u{flow}"}
    equation = pde.PDE(rate, consts=fields | {"c": field(arguments["reaction"])})
    start, steps = (
        field(str(initial)),
        np.ceil(end * 2 * dim * arguments["diffusion"] * cells**2 / 0.9),
    )
    stepper = pde.EulerSolver(equation, backend="numba").make_stepper(start, end / steps)
    stepper(start.copy(), 0.0, end / steps)

    def solve() -> Any:
        state = start.copy()
        stepper(state, 0.0, end)
        return state

    seconds, state = min((timed(solve)[::-1] for _ in range(3)), key=lambda run: run[0])
    grids = [even_grid(0, 1, 31)] * dim
    points, weights = grid_points(grids)
    (values,) = time_judges.grid_history(problem, grids, 1e-10)
    truth = Reference(points, weights, values, np.sqrt(weights @ values**2), 0.0)
    exact = values.reshape([31] * dim)
    for axis in range(dim):  # to the centres of the cells
        exact = resample(exact, 2 * cells, axis=axis).take(range(1, 2 * cells, 2), axis)
    error = float(np.linalg.norm(state.data - exact) / np.linalg.norm(exact))
    peer = f"py-pde, {cells}^{dim} cells"
    return Finish(peer, seconds, error, problem, error, lambda h: truth.error(h.solutions[0]))


RACES: dict[str, tuple[Callable[[], Finish], int]] = {
    "ornstein5": (ornstein5, 10),
    "dumbbell": (dumbbell, 10),
    "eigel20": (eigel20, 10),
} | {
    f"periodic{dim}_{cells}": (partial(periodic, dim, cells), 1)
    for dim, cells in ((1, 128), (1, 1024), (2, 64), (2, 256), (3, 32), (3, 80))
}
"""With the least ratio of the peer's time to cfc's."""


def _row(name: str) -> list[object]:
    run, target = RACES[name]
    peer, theirs, error, problem, goal, judge = run()
    for tolerance in np.minimum(goal * 3.0 ** np.arange(3, -4, -1), 0.05):
        result, ours = solved(problem, tolerance)
        if (own := judge(result)) <= goal:
            break
    met = result.status == "converged" and own <= goal and theirs >= target * ours
    figures = f"{tolerance:.1e}", result.status, f"{ours:.3g}", f"{own:.1e}", f"{theirs / ours:.3g}"
    return [name, peer, f"{theirs:.3g}", f"{error:.1e}", *figures, target, "yes" if met else "no"]


def main(words: list[str]) -> None:
    if unknown := [word for word in words if not any(name.startswith(word) for name in RACES)]:
        sys.exit(f"No race is called {unknown[0]}. Choose from {', '.join(RACES)}.")
    warnings.simplefilter("ignore")
    header = "problem, peer, its seconds, its error, cfc's tolerance, status, seconds, error"
    names = [name for name in RACES if name.startswith(tuple(words or [""]))]
    print_table(f"{header}, time ratio, target, met", map(_row, names))


if __name__ == "__main__":
    with one_thread():
        main(sys.argv[1:])
