"""Points at which two good conductors touch by their corners, as on a checkerboard.

Continuous functions join the two there, with a resistance that grows only like the logarithm of the
narrowest piece. The true resistance is 1 / sqrt(a b) for the diffusions a and b. With
K = a / b, that is sqrt(K) times what a piece adds, and its slopes are K times smaller than
elsewhere. So the error is about K^1.5 times what those slopes suggest.
"""

import itertools
from collections.abc import Mapping

import numpy as np

from cfc.arrays import Floats
from cfc.problem.domain import Domain
from cfc.trains.integrands import Integrand

_POINTS, _MOST_AXES = 2**14, 12
_BESIDE = 1e-9
_MILD = 10.0
"""An ordinary corner is as singular as a contact with this factor."""


def contact_factors(a: Integrand, breaks: Mapping[int, Floats], domain: Domain) -> dict[int, float]:
    """Return the largest factor on the error along each axis, given where the axes are cut."""
    axes = [j for j in a.axes.tolist() if j in breaks and j < domain.space_dim][:_MOST_AXES]
    factors: dict[int, float] = {}
    for pair in itertools.combinations(axes, 2):
        corners = np.array(list(itertools.product(*(breaks[j][:64] for j in pair))))
        count = np.clip(_POINTS // len(corners) // len(axes) ** 2, 1, 64) if len(a.axes) > 2 else 1
        x = np.repeat(domain.probe(int(count)), len(corners), axis=0)
        around = []
        for signs in ((1, 1), (-1, -1), (1, -1), (-1, 1)):
            x[:, pair] = np.tile(corners + _BESIDE * domain.widths[list(pair)] * signs, (count, 1))
            around.append(np.abs(a.values(domain.folded(x))))
        one, other = np.array(around[:2]), np.array(around[2:])
        contrast = max(
            (p.min(axis=0) / q.max(axis=0)).max() for p, q in ((one, other), (other, one))
        )
        for j in pair:
            factors[j] = max(factors.get(j, 1.0), contrast**1.5 / _MILD)
    return factors
