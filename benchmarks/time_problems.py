"""Problems in time or with uncertain parameters, and what is known of their solutions."""

import functools
import hashlib
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.special import erf

import cfc
from tests.references import dense_peer, dense_systems, time_judges, uncertainty_judges
from tests.references.dense_peer import Array, Line, Products, Reference, Resolution
from tests.references.equations import Arguments
from tests.references.time_judges import Evolution, Grid, grid_points, stretched_grid
from tests.references.uncertainty_judges import Moments, affine_moments

_DIAGONAL = "floor(sqrt(2*m + 0.25) - 0.5)"


def eigel(count: int) -> Arguments:
    """Return the problem of Eigel, Gittelson, Schwab and Zander, with its first `count` terms."""
    k = _DIAGONAL
    waves = f"cos(2*pi*x*(m - {k}*({k} + 1)/2))*cos(2*pi*y*({k}*({k} + 3)/2 - m))"
    return {
        "dim": 2,
        "diffusion": f"1 + sum(0.547/m^2*xi[m]*{waves} for m in range(1, {count + 1}))",
        "forcing": 1,
        "boundary": "dirichlet",
        "uncertain": {"xi": {"uniform": (-1, 1), "count": count}},
    }


def eigel_terms(count: int, x: Array, y: Array) -> Array:
    """Return the factor of each parameter in the diffusion of `eigel`."""
    waves = [(i, total - i) for total in range(1, count + 1) for i in range(total + 1)][:count]
    return np.array(
        [
            0.547 / m**2 * np.cos(2 * np.pi * i * x) * np.cos(2 * np.pi * j * y)
            for m, (i, j) in enumerate(waves, 1)
        ]
    )


def eigel_moments(count: int) -> Moments:
    """Return the judge's moments. They are kept in the system's temporary folder."""
    sources = (__file__, uncertainty_judges.__file__, dense_systems.__file__, dense_peer.__file__)
    texts = (Path(source).read_text() for source in sources)
    name = hashlib.sha256("".join(texts).encode()).hexdigest()[:24]
    path = Path(tempfile.gettempdir(), "cfc-eigel", f"{name}-{count}.npz")
    if not path.exists():
        moments = affine_moments(
            functools.partial(eigel_terms, count), 1e-10 if count <= 20 else 1e-8
        )
        path.parent.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            np.savez(file, *moments.mean, *moments.std)
        Path(file.name).replace(path)
    with np.load(path) as stored:
        fields = [stored[key][()] for key in stored.files]
    return Moments(Reference(*fields[:5]), Reference(*fields[5:]))


COOLING20 = Evolution({"dim": 20, "forcing": 0, "boundary": "dirichlet"}, 1, [0.01, 0.1])


def cooling(x: Array, t: float) -> Array:
    """Return the solution of u_t = u_xx from u = 1, with u = 0 at 0 and 1, by images."""
    n, width = np.arange(-20, 21)[:, None], np.sqrt(4 * t)
    return np.asarray(
        np.sum((-1.0) ** n * (erf((n + 1 - x) / width) - erf((n - x) / width)), 0) / 2
    )


def cooling_history() -> list[Reference]:
    line = Line(0, 1, False, Resolution(80))
    tables = (cooling(line.points, t)[:, None] for t in COOLING20.times)
    return [Products([line] * 20, [table] * 20, np.ones(1)).reference(20_000) for table in tables]


_START = "exp(-sum(x[j]^2 for j in range(1, d + 1)))/pi^(d/2)"
_PULLS = ["-1.5*x1", "-x2", "-x3", "-x4", "-0.5*x1 - 0.3*x2 - 0.2*x3 - x5"]
ORNSTEIN5 = Evolution(
    {"dim": 5, "domain": (-5, 5), "diffusion": 0.5, "boundary": "dirichlet", "advection": _PULLS},
    _START, [5], density=True,
)  # fmt: skip
ORNSTEIN_DRIFT = -np.vstack([np.diag([1.5, 1, 1, 1, 1])[:4], [0.5, 0.3, 0.2, 0, 1]])

_SPRINGS = cfc.Gradient(
    "-0.625*sum(x[j]^2 for j in range(1, d + 1)) + 0.25*sum(x[j]*x[j + 1] for j in range(1, d))"
)
SPRINGS10 = Evolution(
    {"dim": 10, "domain": (-4.5, 4.5), "diffusion": 0.5, "boundary": "neumann"}
    | {"advection": _SPRINGS},
    _START, [1], density=True,
)  # fmt: skip
SPRINGS_DRIFT = -1.25 * np.eye(10) + 0.25 * (np.eye(10, k=1) + np.eye(10, k=-1))


def ornstein_history(evolution: Evolution, drift: Array) -> list[Reference]:
    """Return the Gaussians of `ORNSTEIN5` or `SPRINGS10`, whose advection is `drift` times x."""
    zero, half = np.zeros(len(drift)), np.eye(len(drift)) / 2
    end = evolution.times[-1]
    moments = time_judges.gaussian_moments(lambda _: (drift, zero), half, (zero, half), end)
    return time_judges.gaussian_history(evolution, moments)


_BUMP = "exp(-2*(x1**2 + x2**2 + x3**2))"
DUMBBELL = Evolution(
    {
        "dim": 3,
        "domain": (-12, 12),
        "diffusion": 0.5,
        "boundary": "dirichlet",
        "advection": {
            f"x{j}": "x2 " * (j == 1) + f"- x{j}/2 + 1.6*x{j}*{_BUMP}" for j in (1, 2, 3)
        },
    },
    "exp(-(x1**2 + x2**2 + x3**2)/2)/(2*pi)**1.5",
    [10],
    density=True,
)
"""A polymer in shear, from Dolgov, Khoromskij and Oseledets (2012)."""
DUMBBELL_STRESSES = np.array([1.032939, 2.072583])
"""From `dumbbell_judge` with 41 points. With 33 they differ by 5e-6 of their size."""


def _dumbbell_grids(size: int, reach: float = 12) -> list[Grid]:
    return [stretched_grid(reach, 2.5, 3 * size // 2), *[stretched_grid(7, 2.5, size)] * 2]


def _stresses(grids: list[Grid], density: Callable[[Array], Array]) -> Array:
    points, weights = grid_points(grids)
    x, y, _ = points.T
    force = 1 - 3.2 * np.exp(-2 * np.sum(points**2, axis=1))
    return np.asarray(np.array([x * y, x**2 - y**2]) @ (weights * force * density(points)))


def stress_errors(density: Callable[[Array], Array], reach: float = 12) -> dict[str, float]:
    """Return the relative errors of the integrals of x y s rho and (x^2 - y^2) s rho.

    Here s = 1 - 3.2 exp(-2 |x|^2). The density is known within `reach` of 0 along each axis.
    """
    errors = np.abs(_stresses(_dumbbell_grids(41, reach), density) / DUMBBELL_STRESSES - 1)
    return {"shear stress": errors[0], "normal stress": errors[1]}


def dumbbell_judge(size: int) -> Array:
    """Return the stresses by collocation on a full grid, with `size` points along y and z."""
    grids = _dumbbell_grids(size)
    return _stresses(grids, lambda _: time_judges.grid_history(DUMBBELL, grids, 1e-7)[0])
