"""The mean over space of a function of a train and its gradient, such as an energy.

It takes Gauss's rule on panels that follow both the train's pieces and the function's own features.
Nodes are added until two rules agree. Any uncertain parameters keep their axes.

In many variables, the terms of a quadratic formula are contracted core by core. Any other formula
needs cross approximation.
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
from cfc.formulas.monomials import Partial
from cfc.formulas.tree import Node
from cfc.problem.dependent import Dependent
from cfc.problem.domain import Domain
from cfc.problem.fields import Formula
from cfc.problem.landmarks import breaks_across_axes
from cfc.trains.composition import Composition, is_whole
from cfc.trains.functions import ProductNodes
from cfc.trains.integrands import Integrand, integrand_of
from cfc.trains.projection import Projector

_RANK, _PANEL_ACCURACY, _SPARE_NODES, _PANEL_NODES = 60, 1e-12, 4, 14
_GROWTH, _MOST_RULES, _MOST_NODES = 1.5, 12, 20_000
_MOST_CROSSES = 3


@dataclass(frozen=True, eq=False)
class ProductRule:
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

    @property
    def is_cut_across(self) -> bool:
        """Whether it jumps along a curve or a slant, which no product of panels follows."""
        tree = self.in_space.tree if self.in_space else None
        return tree is not None and breaks_across_axes(tree)

    def needs_cross(self, rule: ProductRule) -> bool:
        """Say whether neither the values at every node nor the formula's terms give the mean."""
        terms, most = self.function.polynomial, 1 if rule.laws else 2
        return not is_whole(rule.nodes) and (terms is None or max(map(len, terms)) > most)

    @cached_property
    def _edges(self) -> dict[int, Floats]:
        """The ends of the panels along each axis of space, in the unit cell."""
        domain, bases = self.domain, self.u.bases
        edges = {j: bases[j].edges for j in self.axes if j < domain.space_dim}
        if (
            self.in_space
            and not self.is_cut_across
            and (own := [j for j in self.in_space.axes.tolist() if j in edges])
        ):
            projector = Projector(self.in_space, domain, np.array(own), [bases[j] for j in own], 1)
            for j, x in zip(own, projector.panels(_PANEL_ACCURACY), strict=True):
                t = (x - domain.points(np.zeros(domain.dim))[j]) / domain.widths[j]
                t = np.union1d(edges[j], t % 1 if domain.wraps[j] else t.clip(0, 1))
                edges[j] = np.append(t[:-1][np.diff(t) > 4 * tt.EXACT], 1.0)
        return edges

    def rules(self, accuracy: float) -> Iterator[ProductRule]:
        """Yield ever finer ones, as far as the work allows."""
        crosses, was_whole = 0, False
        for n in range(_MOST_RULES):
            rule = self._rule(_GROWTH**n, max(accuracy / 3**n, 10 * tt.EXACT))
            crosses += not is_whole(rule.nodes)
            is_large = max(map(len, rule.nodes.ones)) > _MOST_NODES or (was_whole and crosses)
            if n > 1 and (is_large or crosses > _MOST_CROSSES):
                return
            was_whole = not crosses
            yield rule

    def _rule(self, growth: float, accuracy: float) -> ProductRule:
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
        return ProductRule(
            ProductNodes(domain.probe(1)[0], np.array(self.axes), x, ones, _RANK), laws, accuracy
        )

    def at_nodes(self, u: Train, rule: ProductRule) -> Composition:
        """Return a train, which may be a cruder copy, at a rule's nodes."""
        u, domain, values, slopes = u.averaged(self.axes), self.domain, [], {}
        lows = domain.points(np.zeros(domain.dim))
        for k, (axis, x) in enumerate(zip(self.axes, rule.nodes.coordinates, strict=True)):
            t = (x - lows[axis]) / domain.widths[axis]
            values.append(u.matrices(k, t).swapaxes(0, 1))
            if axis in self.function.unknowns.values():
                slopes[k] = u.matrices(k, t, 1).swapaxes(0, 1) / domain.widths[axis]
        return Composition(rule.nodes, values, slopes, real=self.real)

    def mean(self, u: Train, rule: ProductRule) -> tuple[tt.Cores, float]:
        """Return the mean at the parameters' nodes, weighted, and the error of the cross."""
        at_nodes, ones = self.at_nodes(u, rule), rule.nodes.ones
        if is_whole(rule.nodes) or self.needs_cross(rule):
            piece, error, _ = at_nodes.train(self.function, rule.accuracy)
            return _over_space(piece.cores, [], rule), error
        means, error = [], 0.0
        for unknowns, coefficient in (self.function.polynomial or {}).items():
            piece, own, _ = rule.nodes.approximation(self._integrand(coefficient), _PANEL_ACCURACY)
            factors = [self._factor(at_nodes, unknown) for unknown in unknowns]
            means.append(_over_space(piece.whole(ones), factors, rule))
            error = max(error, own)
        return tt.rounded(list(tt.added(*means))), error

    def _integrand(self, coefficient: Node) -> Integrand:
        return integrand_of(Formula(self.function.name, coefficient, self.domain), self.domain)

    def _factor(self, at_nodes: Composition, unknown: Partial) -> tt.Cores:
        """Return the values of u or of a derivative."""
        cores, axis = list(at_nodes.values), self.function.unknowns[unknown.axis]
        if (k := at_nodes.place(axis)) is not None:
            cores[k] = at_nodes.slopes[k]
        elif axis is not None:
            cores = tt.scaled(cores, 0.0)
        return [core.conj() for core in cores] if unknown.conjugate else cores

    def values(self, x: Floats) -> Values:
        """Return the function at points."""
        return self.function(self.arguments(x))

    def arguments(self, x: Floats) -> dict[int, Values]:
        """Return those of the function at points."""
        t, function = self.domain.unit(x), self.function
        u = self.u(t)
        slopes = self.u.gradient(t) / self.domain.widths if function.has_slopes else x
        u, slopes = (u.real, slopes.real) if self.real else (u, slopes)
        return dict(function.given(x, u, lambda axis: slopes[:, axis]))


def _over_space(weighted: tt.Cores, factors: list[tt.Cores], rule: ProductRule) -> tt.Cores:
    """Integrate a train that has the roots of the weights, times up to two that have none."""
    ones, space = rule.nodes.ones, len(weighted) - len(rule.laws)
    unit = [np.ones((1, len(one), 1)) for one in ones]
    (first, second), carried = [*factors, unit, unit][:2], np.ones((1, 1, 1))
    for w, a, b, one in zip(weighted[:space], first, second, ones, strict=False):
        left = np.tensordot(carried, b, 1).transpose(2, 0, 3, 1) @ a.swapaxes(0, 1)[:, None]
        carried = np.tensordot(w * one[:, None], left, ((0, 1), (1, 0))).swapaxes(1, 2)
    pairs = zip(weighted[space:], first[space:], strict=True)
    further = [np.einsum("aqb,cqd->acqbd", w, a) for w, a in pairs]
    shapes = [(-1, own.shape[2], own.shape[3] * own.shape[4]) for own in further]
    return [carried.reshape(1, 1, -1), *map(np.reshape, further, shapes)]
