"""The mean over space of a function of a train and its gradient, such as an energy.

It takes Gauss's rule on panels that follow both the train's pieces and the function's own features.
Nodes are added until two rules agree. Any uncertain parameters keep their axes.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Values
from cfc.bases.base import Basis, Role, gauss_between
from cfc.expansions.train import Train
from cfc.problem.dependent import Dependent
from cfc.problem.domain import Domain
from cfc.trains.composition import Composition, is_whole
from cfc.trains.functions import ProductNodes
from cfc.trains.integrands import Integrand, integrand_of
from cfc.trains.projection import Projector

_RANK, _PANEL_ACCURACY, _SPARE_NODES, _PANEL_NODES = 150, 1e-12, 4, 14
_GROWTH, _MOST_RULES, _MOST_NODES = 1.5, 12, 20_000
_MOST_CROSSES = 3


@dataclass(frozen=True, eq=False)
class Rule:
    """A product of quadratures along some `axes`, and a basis along those of any parameters."""

    nodes: ProductNodes
    laws: list[Basis]
    accuracy: float


@dataclass(frozen=True, eq=False)
class Functional:
    """A function of the train `u` on a domain. Its means are trains with one term along space."""

    function: Dependent
    u: Train
    domain: Domain
    real: bool
    """Whether u is, whatever its cores are."""

    @cached_property
    def axes(self) -> list[int]:
        """The first, those along which anything varies, and those of the parameters."""
        varying = (j for j, core in enumerate(self.u.cores) if core.shape[1] > 1)
        further = range(self.domain.space_dim, self.domain.dim)
        return sorted({0, *varying, *self.function.axes, *further})

    @cached_property
    def in_space(self) -> Integrand | None:
        """The function for some constant u."""
        field = self.function.in_space(self.domain)
        return integrand_of(field, self.domain).with_critical_points(self.domain) if field else None

    @cached_property
    def _edges(self) -> dict[int, Floats]:
        """The ends of the panels along each axis of space, in the unit cell."""
        domain, bases = self.domain, self.u.bases
        edges = {j: bases[j].edges for j in self.axes if j < domain.space_dim}
        if self.in_space and (own := [j for j in self.in_space.axes.tolist() if j in edges]):
            projector = Projector(self.in_space, domain, np.array(own), [bases[j] for j in own], 1)
            for j, x in zip(own, projector.panels(_PANEL_ACCURACY), strict=True):
                t = (x - domain.points(np.zeros(domain.dim))[j]) / domain.widths[j]
                t = np.union1d(edges[j], t % 1 if domain.wraps[j] else t.clip(0, 1))
                edges[j] = np.append(t[:-1][np.diff(t) > 4 * tt.EXACT], 1.0)
        return edges

    def rules(self, accuracy: float) -> Iterator[Rule]:
        """Yield ever finer ones, as far as the work allows."""
        crosses, was_whole = 0, False
        for n in range(_MOST_RULES):
            rule = self._rule(_GROWTH**n, max(accuracy / 10**n, 10 * tt.EXACT))
            crosses += not is_whole(rule.nodes)
            is_large = max(map(len, rule.nodes.ones)) > _MOST_NODES or (was_whole and crosses)
            if n > 1 and (is_large or crosses > _MOST_CROSSES):
                return
            was_whole = not crosses
            yield rule

    def _rule(self, growth: float, accuracy: float) -> Rule:
        domain, rules, laws = self.domain, [], []
        for axis in self.axes:
            basis = self.u.bases[axis]
            if axis >= domain.space_dim:
                basis = replace(basis, role=Role.PARAMETER)
                is_free = basis.size > 1 or axis in self.function.axes
                least = 1 + _SPARE_NODES / basis.size * basis.is_whole
                laws.append(basis.finer(growth * least) if is_free else basis)
                rules.append(laws[-1].quadrature)
                continue
            spare = _PANEL_NODES if axis in self.function.axes else _SPARE_NODES
            panels = [
                gauss_between(
                    low, high, math.ceil(growth * (basis.degree_between(low, high) + spare))
                )
                for low, high in pairwise(self._edges[axis])
            ]
            rules.append(
                (np.concatenate([t for t, _ in panels]), np.concatenate([w for _, w in panels]))
            )
        lows = domain.points(np.zeros(domain.dim))
        x = [lows[j] + domain.widths[j] * t for j, (t, _) in zip(self.axes, rules, strict=True)]
        ones = [np.sqrt(weights) for _, weights in rules]
        return Rule(
            ProductNodes(domain.probe(1)[0], np.array(self.axes), x, ones, _RANK), laws, accuracy
        )

    def at_nodes(self, u: Train, rule: Rule) -> Composition:
        """Return a train, which may be a cruder copy, at a rule's nodes."""
        u, domain, values, slopes = u.averaged(self.axes), self.domain, [], {}
        lows = domain.points(np.zeros(domain.dim))
        for k, (axis, x) in enumerate(zip(self.axes, rule.nodes.coordinates, strict=True)):
            t = (x - lows[axis]) / domain.widths[axis]
            values.append(u.matrices(k, t).swapaxes(0, 1))
            if axis in self.function.unknowns.values():
                slopes[k] = u.matrices(k, t, 1).swapaxes(0, 1) / domain.widths[axis]
        return Composition(rule.nodes, values, slopes, real=self.real)

    def mean(self, u: Train, rule: Rule) -> tuple[tt.Cores, float]:
        """Return the mean at the parameters' nodes, weighted, and the error of the cross."""
        piece, error, _ = self.at_nodes(u, rule).train(self.function, rule.accuracy)
        space, carried = len(self.axes) - len(rule.laws), np.ones((1, 1))
        for core, one in zip(piece.cores[:space], rule.nodes.ones, strict=False):
            carried = carried @ (one @ core)
        return [carried[:, None], *piece.cores[space:]], error

    def values(self, x: Floats) -> Values:
        """Return the function at points."""
        return self.function(self.arguments(x))

    def arguments(self, x: Floats) -> dict[int, Values]:
        """Return those of the function at points."""
        t, function = self.domain.unit(x), self.function
        u = self.u(t)
        has_slopes = len(function.unknowns) > function.has_value
        slopes = self.u.gradient(t) / self.domain.widths if has_slopes else x
        u, slopes = (u.real, slopes.real) if self.real else (u, slopes)
        return dict(function.given(x, u, lambda axis: slopes[:, axis]))
