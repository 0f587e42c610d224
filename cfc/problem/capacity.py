"""The checks of m, in m u_t + L u = f and in L u = lambda m u."""

import numpy as np

from cfc.arrays import rms
from cfc.errors import InputError
from cfc.problem.ellipticity import require_positive_inside
from cfc.problem.fields import Field, Formula, show_point
from cfc.problem.operator import Operator

_POINTS, _ROUNDING = 1024, 1e-12


def require_suitable(m: Field, operator: Operator) -> None:
    """Refuse a capacity that changes in time, vanishes inside, or turns time round."""
    domain = operator.domain
    if domain.in_time and isinstance(m, Formula) and domain.dim - 1 in m.tree.axes:
        raise InputError(
            "capacity: it depends on the time t, and must be a function of space. Divide the "
            "equation by the factor that holds t."
        )
    if not m.complex:
        reason = (
            "A negative capacity makes the equation run backwards, and only on the faces of a box "
            "may it fall to 0. Make it positive, or imaginary for Schrödinger's equation."
        )
        require_positive_inside(m, domain, reason)
    x = np.vstack([domain.probe(_POINTS), m.peaks().reshape(-1, domain.dim)])
    values = m(x)
    if m.complex and not values.all():
        where = show_point(x[np.abs(values).argmin()], domain)
        raise InputError(f"capacity: it is 0 at {where}, inside the domain. Keep it away from 0.")
    for a in operator.diagonal:
        rates = a.unchecked(x) * values.conj()
        if (rates.real < -_ROUNDING * rms(rates)).any():
            raise InputError(
                f"capacity: the diffusion over it has a negative real part at "
                f"{show_point(x[np.argmin(rates.real)], domain)}, so the equation runs backwards, "
                "and short waves grow without bound. Check the signs. Schrödinger's equation has "
                "a real diffusion, and the capacity -I."
            )
