"""Known diffusivities, and the eigenvalues of the examples of Han, Lu and Zhou (2020)."""

from typing import Any

import numpy as np
from scipy import special

from tests.references.equations import EQUATIONS, Arguments

TAU = 2 * np.pi
_CELLULAR = {
    name: EQUATIONS["cellular_flow"].arguments[name] for name in ("dim", "period", "advection")
}
_ABC = {name: EQUATIONS["abc_flow"].arguments[name] for name in ("dim", "period", "advection")}

DIFFUSIVITIES: dict[str, tuple[Arguments, float]] = {
    "harmonic mean": ({"dim": 1, "diffusion": "exp(cos(2*pi*x1))"}, 1 / special.i0(1)),
    "the same, in d = 1,000": ({"dim": 1000, "diffusion": "exp(cos(2*pi*x1))"}, 1 / special.i0(1)),
    "Keller and Dykhne": ({"dim": 2, "diffusion": "exp(sin(2*pi*x1)*sin(2*pi*x2))"}, 1.0),
    "Lifson and Jackson": (
        {"dim": 1, "period": TAU, "advection": ["sin(x1)"]},
        special.i0(1) ** -2,
    ),
    # For the shear flow sin(x2), D11 = a + 1 / (2 a).
    "Taylor": ({"dim": 2, "period": TAU, "diffusion": 0.1, "advection": ["sin(x2)", 0]}, 5.1),
    # These three are a (1 + the mean of |grad chi|^2), with the corrector chi from an FFT solve
    # (fft_peer). It gives every digit on 64^2, 192^2 and 32^3 nodes, in this order.
    "cellular flow, 0.1": (_CELLULAR | {"diffusion": 0.1}, 0.341657450339),
    "cellular flow, 0.01": (_CELLULAR | {"diffusion": 0.01}, 0.10693459673),
    "ABC flow": (_ABC | {"diffusion": 0.5}, 1.870991374259),
}
"""With D11."""

_DEPTHS = 0.2 * np.random.RandomState(5489).rand(10)
_WELLS = "1.5*cos(2*x1) + 0.2*sum(cos(2*x[j]) for j in range(2, d + 1))"


def cosines(weights: Any) -> str:
    """Return the formula of the sum of c_j cos(x_j)."""
    return " + ".join(f"{float(c)!r}*cos(x{j})" for j, c in enumerate(weights, 1))


def _lowest(depths: Any) -> float:
    """Return the lowest value for a sum of c_j cos(x_j): each axis has Mathieu's a_0(2 c_j) / 4."""
    return float(special.mathieu_a(0, 2 * depths).sum() / 4)


EIGENVALUES: dict[str, tuple[Arguments, list[float]]] = {
    "lowest, d = 5": ({"dim": 5, "reaction": cosines(_DEPTHS[:5])}, [_lowest(_DEPTHS[:5])]),
    "lowest, d = 10": ({"dim": 10, "reaction": cosines(_DEPTHS)}, [_lowest(_DEPTHS)]),
    "double well, d = 10": (
        {"dim": 10, "reaction": _WELLS},
        # An axis with the potential 2 q cos(2 x) has Mathieu's values a_0(q) < b_1(q) < ...
        [
            special.mathieu_a(0, 0.75) + 9 * special.mathieu_a(0, 0.1),
            special.mathieu_b(1, 0.75) + 9 * special.mathieu_a(0, 0.1),
        ],
    ),
}
"""On a period of 2 pi."""
