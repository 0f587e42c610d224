"""Random periodic equations, with no made-up solution.

Each is also solved by `fft_peer` on two grids, whose distance is the doubt left.
"""

import warnings
from typing import NamedTuple

import numpy as np

import cfc
from cfc.arrays import Values
from tests.references.equations import Arguments, with_functions
from tests.references.fft_peer import distance, grid_solution, refined

_SIDES = {1: 2048, 2: 192, 3: 56, 4: 24, 5: 14}
"""The judge's finer grid, by the number of variables that matter."""
_STRENGTH = {1: 2.0, 2: 1.5, 3: 0.8, 4: 0.3, 5: 0.12}
"""How much the functions vary, so that those grids resolve the solution."""
_DIFFUSIONS = (
    "exp({p}*{s} + {q}*{t})",
    "1 + 0.45*tanh({p})*({s} + {t}*{r})",
    "1/(1 + 0.4*tanh({p})*({s} + {t}))",
    "2 + tanh(2*{p}*{s} + {q}*{t})",
    "sqrt(1 + 0.3*tanh({q})*({s} + {t} + {r}))",
    "1 + 0.5*tanh({p})*{s} + 0.3*I*(1 + {q}*{t})",
    "1",
)
_FORCINGS = (
    "{s}",
    "{s} + {q}*{t}*{r}",
    "exp({p}*({s} + {t}))",
    "{s}/(1 + 0.6*tanh({p})*{t})",
    "sin({p}*{s} + {q}*{t})",
    "exp(I*{p}*{s}) + {r}",
)


class Trial(NamedTuple):
    """A solution, its true error, and the judge's own."""

    solution: cfc.Solution
    tolerance: float
    error: float
    doubt: float


def random_equation(seed: int, most_active: int = 5) -> tuple[Arguments, int]:
    """Return an equation, and the number of its first variables that matter."""
    rng = np.random.default_rng([seed, 10])
    active = min(int(rng.choice([1, 2, 2, 2, 3, 3, 4, 5])), most_active)
    period = float(rng.choice([1.0, 2 * np.pi]))
    scale, lowest = 10 ** rng.uniform(-2, 1), (2 * np.pi / period) ** 2

    def wave(among: list[int] | None = None) -> str:
        pool = list(range(active)) if among is None else among
        axes = rng.choice(pool, min(int(rng.integers(1, 3)), len(pool)), replace=False) + 1
        steps = [-1, 1, 1, 2] if active < 4 else [-1, 1]
        angle = " + ".join(f"{rng.choice(steps)}*x{axis}" for axis in axes) or "0"
        return f"sin({'2*pi*' * (period == 1)}({angle}) + {rng.uniform(0, 6):.3f})"

    def function(shapes: tuple[str, ...]) -> str:
        p, q = (_STRENGTH[active] * rng.uniform(0.2, 1, 2)).round(3)
        return str(rng.choice(shapes)).format(p=p, q=q, s=wave(), t=wave(), r=wave())

    def diffusion() -> str:
        return f"{scale:.4f}*({function(_DIFFUSIONS)})"

    axes = {f"x{j + 1}": j for j in range(active)}
    arguments: Arguments = {"dim": int(rng.choice([active, active + 1, 20])), "period": period}
    arguments["diffusion"] = {x: diffusion() for x in axes} if rng.random() < 0.2 else diffusion()
    if isinstance(arguments["diffusion"], dict):
        arguments["diffusion"]["default"] = 1
    speed = scale * np.sqrt(lowest) * _STRENGTH[active] * 10 ** rng.uniform(-0.5, 1)
    flow = rng.choice(["none", "none", "incompressible", "compressible"])
    if flow != "none":
        across = {x: [i for i in axes.values() if i != j] for x, j in axes.items()}
        arguments["advection"] = {
            x: f"{speed:.4f}*{wave(across[x] if flow == 'incompressible' else None)}" for x in axes
        }
    rate = scale * lowest * 10 ** rng.uniform(-1.5, 1.5)
    kind = rng.choice(["none", "positive", "positive", "negative", "complex"])
    if kind == "none" and flow != "compressible":
        arguments["forcing"] = f"{wave([0])} + {rng.uniform():.3f}*{wave([active - 1])}"
    else:
        factor = {"negative": f"-{min(rate, 6 * scale * lowest):.4f}", "complex": f"{rate:.4f}*I"}
        variation = rng.choice([0, 0.5 * min(_STRENGTH[active], 1)])
        arguments["reaction"] = f"{factor.get(kind, f'{rate:.4f}')}*(1 + {variation}*{wave()})"
        arguments["forcing"] = function(_FORCINGS)
    return arguments, active


def truth(arguments: Arguments, active: int, side: int) -> tuple[Values, float]:
    """Return the solution on a grid, and its distance to that on a coarser one."""
    fine, coarse = (grid_solution(arguments, [n] * active, 1e-12) for n in (side, side * 7 // 8))
    return fine, distance(refined(coarse, fine.shape), fine)


def trial(seed: int, most_active: int = 5, sides: dict[int, int] = _SIDES) -> Trial:
    """Solve one equation to a random tolerance that the judge can check."""
    arguments, active = random_equation(seed, most_active)
    values, doubt = truth(arguments, active, sides[active])
    rng = np.random.default_rng([seed, 11])
    tolerance = min(max(10 ** -rng.uniform(2, 10), 100 * doubt), 0.01)
    problem = cfc.Problem(**(with_functions(arguments) if seed % 4 == 0 else arguments))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cfc.ConvergenceWarning)
        u = cfc.solve(problem, tolerance=tolerance, rng=seed)
    return Trial(u, tolerance, distance(u.on_grid(values.shape), values), doubt)
