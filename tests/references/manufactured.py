"""Random periodic problems with a made-up solution."""

from typing import Any

import numpy as np

import cfc

_SHAPES = (
    "exp({a}*{s} + {b}*{t})",
    "{s}/(2 + {a}*{t})",
    "log(3 + {a}*{s} + {b}*{t})",
    "sqrt(2.5 + {s}*{t} + {b}*{r})",
    "tanh({s} + {a}*{t})",
    "sin({s} + {b}*{t}) + {a}*{r}",
    "1/(3.5 + {s} + {a}*{t} + {b}*{r})",
    "abs({s})^3 + {b}*{t}",
    "exp({a}*{s}) + {b}*I*{t}",
    "{s}*{t} + {a}*{r}",
)
_HIDDEN = ("1e-4*sin(800*pi*x1)", "0.01*prod(sin(2*pi*x[j]) for j in range(d - 5, d + 1))")


def random_problem(seed: int) -> cfc.Problem:
    """Return a problem whose solution is a function of waves in random directions.

    One in ten has a part that the search cannot find.
    """
    rng = np.random.default_rng(seed)
    hidden = seed % 10 == 0
    dim = int(rng.choice([12, 20] if hidden else [2, 3, 5, 8, 12, 20]))

    def wave() -> str:
        axes = rng.choice(dim, rng.integers(1, 3), replace=False) + 1
        angle = " + ".join(f"{rng.choice([-1, 1, 1, 2])}*x{axis}" for axis in axes)
        return f"sin(2*pi*({angle}) + {rng.uniform(0, 6):.3f})"

    a, b = rng.uniform(0.2, 1, 2).round(3)
    exact = str(rng.choice(_SHAPES)).format(a=a, b=b, s=wave(), t=wave(), r=wave())
    exact += f" + {_HIDDEN[seed // 10 % 2]}" if hidden else ""
    diffusion = f"{10 ** rng.uniform(-1, 1):.3f}*exp({rng.uniform(0, 1):.3f}*{wave()})"
    options: dict[str, Any] = {}
    if rng.random() < 0.3:
        options["advection"] = {"x1": f"{rng.uniform(-5, 5):.3f}*cos(2*pi*x2)"}
    if rng.random() < 0.3:
        options["reaction"] = f"{10 ** rng.uniform(-1, 2):.3f}*(1.5 + {wave()})"
    return cfc.Problem(dim, diffusion, exact=exact, **options)
