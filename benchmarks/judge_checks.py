"""The judges against closed forms, without cfc: python -m benchmarks.judge_checks [dumbbell].

With `dumbbell` it recomputes that problem's stresses instead, which takes about 20 seconds.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from benchmarks import time_problems as known
from benchmarks.measure import one_thread, print_table
from tests.references import time_judges as judges
from tests.references.box_problems import TORSION
from tests.references.dense_peer import Array, Reference
from tests.references.dense_systems import evaluated_with
from tests.references.time_judges import Evolution
from tests.references.uncertainty_judges import affine_moments, tensor_moments

Check = tuple[str, float, float]
"""A name, the judge's error, and its doubt."""
_LIMIT = 1e-7


def _formula(text: str, t: float = 0) -> Callable[[Array], Array]:
    return lambda x: evaluated_with(text, [*x.T], {"t": t})[0]


def _check(name: str, reference: Reference, exact: Callable[[Array], Array]) -> Check:
    return name, reference.error(exact), reference.doubt


def _made_up() -> Iterator[Check]:
    """Check every kind of data against u = exp(x + y) sin(3 t + 1), and exp(x) cos(x t)."""
    u = "exp(x1 + x2)*sin(3*t + 1)"
    ends = {"x1-": {"value": u}, "x1+": {"flux": f"5*{u}", "transfer": 3}, "x2+": {"value": u}}
    arguments = {
        "dim": 2,
        "diffusion": "1 + x1",
        "advection": {"x2": "x1"},
        "reaction": 2,
        "forcing": f"3*exp(x1 + x2)*cos(3*t + 1) - (1 + x1)*{u}",
        "boundary": ends | {"x2-": {"flux": f"-(1 + x1)*{u}"}},
    }
    history = judges.dense_history(Evolution(arguments, "exp(x1 + x2)*sin(1)", [0.25, 1.25]), 3)
    yield _check("exponential, t in the data", history[1], _formula(u, 1.25))
    u, slope = "cos(x1*t)", "(-t*sin(x1*t))"
    ends = {"x1+": {"value": u}, "x1-": {"flux": f"t*{u} - (1 + t)*{slope}", "transfer": "t"}}
    forcing = f"-x1*sin(x1*t) + (1 + t)*t**2*{u} + sin(t)*{slope}"
    arguments = {"dim": 1, "domain": (1, 2), "boundary": ends, "forcing": forcing}
    arguments |= {"diffusion": "1 + t", "advection": {"x1": "sin(t)"}}
    (last,) = judges.dense_history(Evolution(arguments, 1, [3]), None)
    yield _check("Radau, t everywhere", last, _formula(u, 3))


def _cooling() -> Iterator[Check]:
    def exact(t: float, points: Array) -> Array:
        return np.asarray(np.prod([known.cooling(x, t) for x in points.T], axis=0))

    plane = Evolution({"dim": 2, "boundary": "dirichlet"}, 1, [0.02, 0.2])
    yield _check("exponential, cooling", judges.dense_history(plane)[1], partial(exact, 0.2))
    box = plane._replace(arguments={"dim": 4, "boundary": "dirichlet"})
    history = judges.product_history([(box, 0), (box, None)] * 2)
    yield _check("product, cooling", history[0], partial(exact, 0.02))
    (late,) = judges.dense_history(Evolution({"dim": 1, "boundary": "dirichlet"}, 1, [5]))
    yield _check("exponential, decay to 1e-21", late, _formula("4/pi*sin(pi*x1)*exp(-5*pi**2)"))


def _densities() -> Iterator[Check]:
    arguments = {"dim": 1, "domain": (-4, 4), "diffusion": 0.25, "boundary": "neumann"}
    line = Evolution(arguments | {"advection": {"x1": "-x1"}}, "exp(-4*(x1 - 1)**2)", [1], True)
    variance = 0.25 - np.exp(-2) / 8
    u = f"exp(-(x1 - exp(-1))**2/{2 * variance})/sqrt({8 * variance})"
    yield _check("exponential, Ornstein-Uhlenbeck", judges.dense_history(line)[0], _formula(u))
    wall = Evolution({"dim": 1, "boundary": "neumann", "advection": {"x1": 3}}, 1, [10], True)
    exact = _formula("3*exp(3*x1)/(exp(3) - 1)")
    yield _check("exponential, reflecting walls", judges.dense_history(wall)[0], exact)

    drift, half = np.array([[-1, 0.8], [0, -1.5]]), np.eye(2) / 2
    arguments = {"dim": 2, "domain": (-7, 7), "diffusion": 0.5}
    arguments["advection"] = {"x1": "0.8*x2 - x1", "x2": "0.5 - 1.5*x2"}
    plane = Evolution(arguments, "exp(-x1**2 - x2**2)/pi", [1], True)
    shift, start = np.array([0, 0.5]), (np.zeros(2), half)
    moments = judges.gaussian_moments(lambda _: (drift, shift), half, start, 1)
    grids = [judges.stretched_grid(7, 2.5, 49)] * 2
    points, weights = judges.grid_points(grids)
    mean, covariance = moments(1)
    exponent = np.sum((points - mean) @ np.linalg.inv(covariance) * (points - mean), axis=1)
    gaussian = np.exp(-exponent / 2) / np.sqrt(np.linalg.det(2 * np.pi * covariance))
    misfit = judges.grid_history(plane, grids, 1e-10)[0] - gaussian
    error = float(np.sqrt(weights @ misfit**2 / (weights @ gaussian**2)))
    yield "grid against Gaussian", error, np.nan
    (last,) = judges.gaussian_history(line, lambda _: (np.exp([-1]), np.array([[variance]])))
    yield _check("Gaussian", last, _formula(f"2/sqrt(pi)*{u}"))


def _parameters() -> Iterator[Check]:
    laws = {"k": {"uniform": (1, 3)}, "xi": {"normal": (0.2, 0.3), "count": 2}}
    ends = {"x1-": {"value": 0}, "x1+": {"flux": "k"}}
    mean, std = tensor_moments(
        {"dim": 1, "diffusion": "exp(xi[1] + xi[2])", "boundary": ends, "uncertain": laws}
    )
    first, second = 2 * np.exp(-0.4 + 0.09), 13 / 3 * np.exp(-0.8 + 0.36)
    yield _check("log-normal, mean", mean, _formula(f"{first}*x1"))
    yield _check("log-normal, deviation", std, _formula(f"sqrt({second - first**2})*x1"))
    wave = "cos(pi*x1)*sin(2*pi*x2)"
    arguments = {"dim": 2, "diffusion": "k", "forcing": f"1 + 5*pi**2*{wave}"}
    arguments |= {"boundary": {"x1": "neumann"}, "uncertain": {"k": laws["k"]}}
    exact = _formula(f"sqrt((1/3 - {np.log(3) / 2}**2)*({wave})**2)")
    yield _check("floating, deviation", tensor_moments(arguments).std, exact)

    # With a = 1 + z for a sum z of uniform parameters, u is the torsion function over 1 + z.
    sizes = np.array([0.3, 0.1, 0.03, 0.01])
    std = affine_moments(lambda x, y: np.multiply.outer(sizes, 1 + 0 * x * y), 1e-13).std
    z, w = legendre.leggauss(12)
    inverse = 1 / (1 + sum(np.ix_(*np.outer(sizes, z))))
    first, second = ((inverse**power @ w @ w @ w @ w) / 16 for power in (1, 2))
    norm = np.sqrt(second - first**2) * TORSION[2].norm
    yield "sparse rule, norm of the deviation", float(abs(std.norm / norm - 1)), std.doubt


def main(words: list[str]) -> None:
    if "dumbbell" in words:
        rows = ([size, *known.dumbbell_judge(size).round(8)] for size in (33, 41))
        print_table("points along y, shear stress, normal stress", rows)
        return
    checks = [*_made_up(), *_cooling(), *_densities(), *_parameters()]
    print_table("judge, error, doubt", ([k, f"{x:.0e}", f"{y:.0e}"] for k, x, y in checks))
    if failed := [name for name, error, _ in checks if not error <= _LIMIT]:
        sys.exit(f"Beyond {_LIMIT}: {'; '.join(failed)}.")


if __name__ == "__main__":
    with one_thread():
        main(sys.argv[1:])
