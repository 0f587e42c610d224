"""Random Helmholtz equations in a varying medium, and flows that trap, with a faint reaction.

The judge is a direct solve on two boxes of waves, which shares no code with cfc.
"""

import warnings
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import cfc
from cfc.arrays import Values
from tests.references.equations import Arguments, evaluated
from tests.references.fft_peer import distance
from tests.references.random_equations import Trial

_BANDS = {1: 400, 2: 40}
"""The judge's highest frequency, by dimension."""


def random_equation(seed: int) -> Arguments:
    """Return an equation in one or two variables, on a period of 2 pi."""
    rng, dim = np.random.default_rng([seed, 12]), 2 if seed % 3 == 2 else 1

    def between(low: float, high: float) -> float:
        return round(rng.uniform(low, high), 3)

    def wave() -> str:
        if dim == 1:
            return f"cos({rng.integers(1, 4)}*x1 + {between(0, 6)})"
        return str(rng.choice(["cos(x1)*cos(x2)", "cos(x1 + 1)", "sin(x2 - 2*x1)"]))

    peak = " + ".join(f"cos(x{j + 1} - {between(0, 1)}) - 1" for j in range(dim))
    forcing = f"exp({between(1, 25 if dim == 1 else 5)}*({peak}))"
    arguments: Arguments = {"dim": dim, "period": 2 * np.pi, "forcing": forcing}
    if seed % 2:
        wavenumber, damping = between(3, 30 if dim == 1 else 12), rng.choice([0, 0, 1])
        reaction = f"-{wavenumber}**2*(1 + {between(0.05, 0.5)}*{wave()}) + {damping}*I"
        return arguments | {"diffusion": f"1 + {between(0, 0.5)}*{wave()}", "reaction": reaction}
    return arguments | {
        "diffusion": 10 ** between(-2 if dim == 1 else -1.3, 0),
        "advection": {f"x{j + 1}": f"{between(-0.3, 0.3)} + {wave()}" for j in range(dim)},
        "reaction": 10 ** between(-7, 0),
    }


def direct_solution(arguments: Arguments, band: int, side: int) -> Values:
    """Return the Galerkin solution on a box of waves, as values on a grid."""
    dim = arguments["dim"]
    nodes = list(np.indices((side,) * dim) * 2 * np.pi / side)
    waves = np.indices((2 * band + 1,) * dim).reshape(dim, -1) - band

    def series(formula: object) -> Values:
        return np.fft.fftn(evaluated(str(formula), nodes) + 0 * nodes[0], norm="forward")

    def times(formula: object) -> Any:
        terms = series(formula)
        places = np.argwhere(np.abs(terms) > 1e-14 * np.abs(terms).max())
        return sum(
            terms[tuple(mu)]
            * reduce(sparse.kron, [sparse.eye_array(2 * band + 1, k=-k) for k in mu])
            for mu in (places + side // 2) % side - side // 2
        )

    slopes, a = [sparse.diags_array(1j * k) for k in waves], times(arguments["diffusion"])
    matrix = times(arguments["reaction"]) - sum(slope @ a @ slope for slope in slopes)
    for b, slope in zip(arguments.get("advection", {}).values(), slopes, strict=False):
        matrix = matrix + times(b) @ slope
    u = np.zeros((side,) * dim, complex)
    u[tuple(waves)] = spsolve(matrix.tocsc(), series(arguments["forcing"])[tuple(waves)])
    return np.fft.ifftn(u, norm="forward")


def trial(seed: int) -> Trial:
    """Solve one equation to a random tolerance that the judge can check."""
    arguments = random_equation(seed)
    band = _BANDS[arguments["dim"]]
    values, coarse = (direct_solution(arguments, n, 3 * band) for n in (band, band * 7 // 8))
    doubt = distance(coarse, values)
    tolerance = min(max(10 ** -np.random.default_rng([seed, 13]).uniform(2, 9), 100 * doubt), 0.01)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cfc.ConvergenceWarning)
        u = cfc.solve(cfc.Problem(**arguments), tolerance=tolerance, rng=seed)
    return Trial(u, tolerance, distance(u.on_grid(values.shape), values), doubt)
