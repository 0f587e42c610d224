"""The start of an evolution, projected on the polynomials and waves of each axis.

Diffusion soon damps what the projection leaves out, but an error in its integrals lasts.
"""

from dataclasses import dataclass, replace

import numpy as np

from cfc.arrays import Integers
from cfc.errors import InputError
from cfc.expansions.train import Train
from cfc.problem.arguments import Scalar
from cfc.problem.checks import require_periodic
from cfc.problem.domain import Domain
from cfc.problem.fields import Field
from cfc.problem.problem import Statement
from cfc.sampling import FIXED, Use
from cfc.solution.result import Solution, domain_of
from cfc.trains.integrands import Integrand, integrand_of, integrand_of_values
from cfc.trains.projection import Projection, Projector, projection

_SEAM = 1e-3
"""On a periodic axis, the two ends of a start may differ by this part of its size."""


@dataclass(frozen=True, eq=False)
class Start:
    """A function of space. `train` is the same, if it is one on this domain already."""

    function: Integrand
    domain: Domain
    train: Train | None = None

    @classmethod
    def of(cls, initial: Scalar | Solution, statement: Statement) -> "Start":
        """Read what a user has given."""
        domain = statement.maker.domain
        if isinstance(initial, Solution):
            return cls._of_solution(initial, domain)
        field = statement.start(initial)
        _require_closed(field, domain)
        return cls(integrand_of(field, domain).with_critical_points(domain), domain)

    @classmethod
    def _of_solution(cls, u: Solution, domain: Domain) -> "Start":
        own, expansion = domain_of(u), u._expansion
        same = own.dim == domain.dim and np.allclose(own.widths, domain.widths, 1e-12, 0)
        if not same or (abs(own.origin - domain.origin) > 1e-12 * own.widths)[~own.wraps].any():
            raise InputError(
                f"initial: it is a solution on {own}, and the problem is on {domain}. Give both "
                "the same domain, or pass a function such as lambda x: u(x)."
            )
        if isinstance(expansion, Train) and (own.wraps == domain.wraps).all():
            varying = [j for j, core in enumerate(expansion.cores) if core[:, 1:].any()]
            return cls(Integrand("initial", u, np.array(varying, int)), domain, expansion)
        function = integrand_of_values("initial", lambda x: expansion(own.unit(x)), domain, 0.0)
        return cls(function, domain)

    def probe(self, axes: Integers, *, without_mean: bool) -> "Start":
        """Return a smooth start along some axes, which has a part of each of the slowest modes."""
        rng, cores = FIXED.generator(Use.INSPECTION), [np.ones((1, 1, 1))] * self.domain.dim
        for axis in axes:
            cores[axis] = np.append(1.0, rng.uniform(0.5, 1, 2) / len(axes) ** 0.5)[None, :, None]
        u = Train(cores, self.domain.basis)
        return replace(self, train=u.plus(-u.mean) if without_mean else u)

    def projected(
        self, axes: Integers, sizes: Integers, accuracy: float, max_rank: int
    ) -> Projection:
        """Return so many coefficients along some axes, which include its own."""
        if self.train is not None:
            cores = self.train.averaged(axes.tolist()).cores
            tables = [np.eye(core.shape[1], n) for core, n in zip(cores, sizes, strict=True)]
            return projection(cores, tables, accuracy / 2, accuracy / 2)
        return Projector(self.function, self.domain, axes, max_rank).projected(sizes, accuracy)


def _require_closed(field: Field, domain: Domain) -> None:
    """Take a start as it is on the cell, such as a bump, unless its ends show a wrong period."""
    x = domain.inside(np.vstack([domain.probe(256), field.peaks().reshape(-1, domain.dim)]))
    size = np.abs(field(x)).max()
    for axis in np.flatnonzero(domain.wraps & (not domain.repeat)).tolist():
        low, high = x.copy(), x.copy()
        low[:, axis], high[:, axis] = domain.origin[axis], domain.ends[axis]
        if np.abs(field.unchecked(low) - field.unchecked(high)).max() > _SEAM * size:
            require_periodic([field], domain)
