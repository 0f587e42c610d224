"""Equations on boxes, and what is known of their solutions."""

from typing import NamedTuple

from benchmarks.equations import Arguments


class Known(NamedTuple):
    """The root mean square of a solution, its mean, and its value at the centre of the box."""

    norm: float | None = None
    mean: float | None = None
    centre: float | None = None


def torsion(dim: int) -> Arguments:
    """Return -Laplace u = 1 in the unit cube, with u = 0 on its faces."""
    return {"dim": dim, "forcing": 1, "boundary": "dirichlet"}


# From the integral over t of products of one-variable heat solutions.
TORSION = {
    2: Known(4.126148960857e-2, 3.514425373879e-2, 7.367135328151e-2),
    3: Known(2.498713312813e-2, 2.016850031879e-2, 5.621282982944e-2),
    20: Known(1.346894742420e-3, 8.499987174065e-4, 2.308344999739e-2),
    100: Known(6.474771677007e-5, 3.811872274303e-5, 1.482963775673e-2),
}

# For the next two, the digits on which two levels of a tensor-train solve outside cfc agree.
CUBE3 = (
    torsion(3) | {"diffusion": "exp(sin(3*x1*x2) + cos(2*(x2 + x3)) + x1*x3/2)"},
    Known(1.849465813344e-2, 1.461699724e-2, 3.7474851e-2),
)
BOWL20 = (
    torsion(20) | {"diffusion": "1 + 4*sum(x[j]**2 for j in range(1, d + 1))/d"},
    Known(6.0462570381e-4, 3.749705e-4, 1.1042e-2),
)
