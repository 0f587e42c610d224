"""The start of an evolution or of Newton's method, projected on the functions of each axis.

Diffusion soon damps what the projection leaves out, but an error in its integrals lasts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Integers, Values
from cfc.axes.product import ProductBasis
from cfc.bases.base import Basis
from cfc.errors import InputError
from cfc.expansions.train import Train
from cfc.formulas.tree import Constant
from cfc.problem.checks import require_periodic
from cfc.problem.domain import Domain
from cfc.problem.fields import Field
from cfc.problem.impulses import Impulse
from cfc.sampling import FIXED, Use
from cfc.solution.result import Solution, domain_of
from cfc.trains.integrands import Integrand, impulses_of, integrand_of, integrand_of_values
from cfc.trains.projection import Projection, Projector, projection

_SEAM = 1e-3
"""On a periodic axis, the two ends of a start may differ by this part of its size."""


@dataclass(frozen=True, eq=False)
class Start:
    """A function of space. `train` is the same, if it is one on this domain already."""

    function: Integrand
    domain: Domain
    train: Train | None = None
    impulses: Sequence[Impulse[Integrand]] = ()

    @classmethod
    def of(cls, given: Field | Solution, domain: Domain, name: str = "initial") -> "Start":
        """Read a function on a domain, which has any uncertain parameters and no time."""
        if isinstance(given, Solution):
            return cls._of_solution(given, domain, name)
        _require_closed(given, domain)
        function = integrand_of(given, domain).with_critical_points(domain)
        return cls(function, domain, None, impulses_of(given, domain))

    @classmethod
    def _of_solution(cls, u: Solution, domain: Domain, name: str) -> "Start":
        own, expansion = domain_of(u), u._expansion
        box = domain if own.dim == domain.dim else domain.space
        if box.unbounded and own.dim == box.dim and np.allclose(own.limits, box.limits, 1e-12, 0):

            def in_window(x: Floats) -> Values:
                x = x[:, : own.dim]
                return np.asarray(expansion(own.unit(x)) * ~own.is_beyond(x))

            return cls(Integrand(name, in_window, np.arange(own.dim), breaks={}), domain)
        same = own.dim == box.dim and np.allclose(own.widths, box.widths, 1e-12, 0)
        if not same or (abs(own.origin - box.origin) > 1e-12 * own.widths)[~own.wraps].any():
            raise InputError(
                f"{name}: it is a solution on {own}, and the problem is on {box}. Give both "
                "the same domain, or pass a function such as lambda x: u(x)."
            )

        def values(x: Floats) -> Values:
            return expansion(own.unit(x[:, : own.dim]))

        if isinstance(expansion, Train) and (own.wraps == box.wraps).all():
            varying = [j for j, core in enumerate(expansion.cores) if core[:, 1:].any()]
            cores = [*expansion.cores, *[np.ones((1, 1, 1))] * (domain.dim - own.dim)]
            basis = ProductBasis({**domain.basis.bounded, **expansion.basis.bounded})
            function = Integrand(name, values, np.array(varying, int), breaks={})
            return cls(function, domain, Train(cores, basis))
        return cls(integrand_of_values(name, values, domain, 0.0), domain)

    @property
    def axes(self) -> list[int]:
        """Those along which it varies."""
        return sorted(
            {*self.function.axes.tolist()}.union(
                *({*own.places, *own.factor.axes.tolist()} for own in self.impulses)
            )
        )

    @property
    def is_point(self) -> bool:
        """Whether it is a single term with deltas, and nothing else."""
        is_alone = self.train is None and self.function.tree == Constant(0.0)
        return is_alone and len(self.impulses) == 1

    @property
    def breaks(self) -> dict[int, Floats]:
        """Where it jumps or has a kink between walls. Waves serve better once that has spread."""
        found = self.function.breaks_in(self.domain)
        return {axis: own for axis, own in found.items() if not self.domain.wraps[axis]}

    def probe(self, axes: Integers, *, without_mean: bool) -> "Start":
        """Return a smooth start along some axes, which has a part of each of the slowest modes."""
        rng, cores = FIXED.generator(Use.INSPECTION), [np.ones((1, 1, 1))] * self.domain.dim
        for axis in axes:
            cores[axis] = np.append(1.0, rng.uniform(0.5, 1, 2) / len(axes) ** 0.5)[None, :, None]
        u = Train(cores, self.domain.basis)
        return replace(self, train=u.plus(-u.mean) if without_mean else u)

    def projected(
        self, axes: Integers, bases: Sequence[Basis], accuracy: float, max_rank: int
    ) -> Projection:
        """Return its coefficients along some axes, which include its own."""
        if self.train is not None:
            u = self.train.averaged(axes.tolist())
            tables = [
                own.products(new)[: core.shape[1]]
                for own, new, core in zip(u.bases, bases, u.cores, strict=True)
            ]
            return projection(u.cores, tables, accuracy / 2, accuracy / 2)
        functions = self.function, *(own.factor for own in self.impulses)
        whole, *factors = (
            Projector(f, self.domain, axes, bases, max_rank).projected(accuracy) for f in functions
        )
        for impulse, factor in zip(self.impulses, factors, strict=True):
            cores, losses = list(factor.cores), np.maximum(whole.losses, factor.losses)
            for axis, place in impulse.places.items():
                k, t = (
                    axes.tolist().index(axis),
                    self.domain.unit(np.full((1, self.domain.dim), place))[:, axis],
                )
                cores[k], losses[k] = (
                    cores[k][:, :1] * bases[k].table(t).T / self.domain.widths[axis],
                    1.0,
                )
            cores = tt.rounded(list(tt.added(whole.cores, cores)))
            whole = Projection(
                cores, max(whole.error, factor.error), losses, whole.limited or factor.limited
            )
        return whole


def _require_closed(field: Field, domain: Domain) -> None:
    """Take a start as it is on the cell, such as a bump, unless its ends show a wrong period."""
    x = domain.inside(np.vstack([domain.probe(256), field.peaks().reshape(-1, domain.dim)]))
    size = np.abs(field(x)).max()
    for axis in np.flatnonzero(domain.wraps & (not domain.repeat)).tolist():
        low, high = x.copy(), x.copy()
        low[:, axis], high[:, axis] = domain.origin[axis], domain.ends[axis]
        if np.abs(field.unchecked(low) - field.unchecked(high)).max() > _SEAM * size:
            require_periodic([field], domain)
