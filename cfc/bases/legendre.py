"""Polynomials between two ends, or on each of several pieces."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
from scipy import linalg

from cfc.arrays import Flags, Floats, Integers, Values
from cfc.bases.base import SPARE_DEGREES, Basis, Role, gauss_between, node_count


@dataclass(frozen=True)
class Legendre(Basis):
    """sqrt(2 k + 1) P_k(2 t - 1) for t from 0 to 1, or the same on each piece, scaled to norm 1.

    The first functions combine the pieces' constants, and the first of all is 1. The higher degrees
    follow, piece by piece. So a sum may jump at a cut, and `jumps` says when it does not.
    """

    cuts: tuple[float, ...] = ()
    on_pieces: tuple[int, ...] = ()
    """The `counts`, unless it is whole."""
    closed: bool = False
    """Whether the last piece joins the first, as on a periodic axis."""
    layer_cuts: frozenset[float] = field(default=frozenset(), compare=False)
    """Those that only close in on a singular point."""
    open_ends: tuple[int, ...] = ()
    """The sides that have no node, since the equation's functions may be infinite there."""
    follows: tuple[tuple[int, int], ...] = field(default=(), compare=False)
    """Pairs of an end and of another axis's place, along which that face's condition varies."""

    def in_pieces(self, cuts: Sequence[float] | Floats, counts: Sequence[int] | Integers) -> Self:
        """Return the basis with some cuts, and so many functions on each piece."""
        own = tuple(map(int, counts))
        return replace(self, size=sum(own), cuts=tuple(map(float, cuts)), on_pieces=own)

    @property
    def is_whole(self) -> bool:
        return not self.cuts and not self.closed

    @cached_property
    def edges(self) -> Floats:
        return np.array([0.0, *self.cuts, 1.0])

    @cached_property
    def widths(self) -> Floats:
        """Of the pieces."""
        return np.diff(self.edges)

    @cached_property
    def counts(self) -> Integers:
        return np.array(self.on_pieces if self.cuts else [self.size])

    def piece_of(self, t: Floats) -> Integers:
        """Return the piece of each point. One at a cut belongs to the piece after it."""
        return np.searchsorted(self.edges[1:-1], t, "right")

    @cached_property
    def _constants(self) -> Floats:
        """The orthogonal matrix whose column p holds function p, in the pieces' own constants.

        Beyond the first, that is positive on piece p, and has one negative value before it.
        """
        before, after, roots = self.edges[1:-1], self.edges[2:], np.sqrt(self.widths)
        earlier = -np.outer(roots, roots[1:] / np.sqrt(before * after))
        steps = np.triu(earlier) + np.eye(len(roots), len(before), -1) * np.sqrt(before / after)
        return np.column_stack([roots, steps])

    @cached_property
    def _higher(self) -> list[slice]:
        """The place of each piece's functions beyond its constant."""
        ends = len(self.widths) + np.cumsum(self.counts - 1)
        return list(map(slice, (ends - self.counts + 1).tolist(), ends.tolist()))

    def _rows(self, pieces: Integers, s: Floats, order: int) -> Floats:
        """Return `table` at points of some pieces, along each of which s runs from 0 to 1."""
        own = polynomials(s, int(self.counts.max()), order)
        if not self.cuts:
            return own
        own /= self.widths[pieces, None] ** (order + 0.5)
        rows = np.zeros((len(s), self.size))
        rows[:, : len(self.widths)] = own[:, :1] * self._constants[pieces]
        for piece in np.unique(pieces).tolist():
            points = np.flatnonzero(pieces == piece)
            rows[points, self._higher[piece]] = own[points, 1 : self.counts[piece]]
        return rows

    def table(self, t: Floats, order: int = 0) -> Floats:
        if not self.cuts:
            return polynomials(t, self.size, order)
        pieces = self.piece_of(t)
        return self._rows(pieces, (t - self.edges[pieces]) / self.widths[pieces], order)

    @classmethod
    def rule(cls, count: int) -> tuple[Floats, Floats]:
        """Return Lobatto's rule, whose first and last nodes are the ends."""
        return _with_ends(count, True, True)

    @classmethod
    def gauss(cls, count: int) -> tuple[Floats, Floats]:
        return gauss_between(0.0, 1.0, count)

    @cached_property
    def _rules(self) -> list[tuple[Floats, Floats]]:
        """Those of the pieces, each on [0, 1]. Short pieces need fewer spare nodes than an axis."""
        if self.role == Role.PARAMETER:
            return [self.gauss(count) for count in self.counts.tolist()]
        counts = (
            [count + max(count // 4, 3) for count in self.on_pieces]
            if self.cuts
            else [node_count(self.size)]
        )
        lower, upper, last = 0 not in self.open_ends, 1 not in self.open_ends, len(counts) - 1
        return [_with_ends(n, lower or p > 0, upper or p < last) for p, n in enumerate(counts)]

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        """In space, each cut is a node twice: of the piece before it, and of that after it."""
        parts = list(zip(self.edges, self.edges[1:], self._rules, strict=False))
        nodes = [low * (1 - s) + high * s for low, high, (s, _) in parts]
        weights = [(high - low) * own for low, high, (_, own) in parts]
        return np.concatenate(nodes), np.concatenate(weights)

    @property
    def node_pieces(self) -> Integers:
        return np.repeat(np.arange(len(self.widths)), [len(s) for s, _ in self._rules])

    def _at(self, rules: list[tuple[Floats, Floats]], order: int) -> Floats:
        pieces = np.repeat(np.arange(len(rules)), [len(s) for s, _ in rules])
        return self._rows(pieces, np.concatenate([s for s, _ in rules]), order)

    def at_nodes(self, order: int = 0) -> Floats:
        return self._at(self._rules, order)

    @property
    def interpolating(self) -> Self:
        return self.in_pieces(
            self.cuts, np.maximum([len(s) - 1 for s, _ in self._rules], self.counts)
        )

    def interpolation_table(self) -> Floats:
        return self.interpolating._at(self._rules, 0)

    def by_piece(self, coefficients: Values) -> list[Values]:
        if not self.cuts:
            return [coefficients]
        constants = self._constants @ coefficients[: len(self.widths)]
        return [
            np.vstack([c, coefficients[own]])
            for c, own in zip(constants, self._higher, strict=True)
        ]

    @property
    def jumps(self) -> Floats:
        if self.is_whole:
            return super().jumps
        every = np.arange(len(self.widths))
        lower, upper = (self._rows(every, np.full(len(every), s), 0) for s in (0.0, 1.0))
        rows = np.roll(lower, -1, axis=0) - upper
        return np.asarray(rows if self.closed else rows[:-1])

    def local_functions(self) -> tuple[Floats, Flags]:
        """They are a hat at each edge, and on each piece the integrals of its polynomials."""
        hats = len(self.widths) + (not self.closed)
        ends = hats + np.cumsum(self.counts - 2)
        own, pieces = np.zeros((self.size, ends[-1])), np.zeros((len(ends), ends[-1]), bool)
        for p, (count, end) in enumerate(zip(self.counts.tolist(), ends.tolist(), strict=True)):
            k, shapes = np.arange(2, count), np.zeros((count, ends[-1]))
            shapes[:2, p] += 0.5, -0.5
            shapes[:2, (p + 1) % hats] += 0.5, 0.5
            shapes[k, k + end - count], shapes[k - 2, k + end - count] = 1.0, -1.0
            shapes *= np.sqrt(self.widths[p] / (2 * np.arange(count) + 1))[:, None]
            own[: len(ends)] += np.outer(self._constants[p], shapes[0])
            own[self._higher[p]], pieces[p] = shapes[1:], shapes.any(axis=0)
        return own / np.linalg.norm(own, axis=0), pieces

    def wavenumbers(self, t: Floats) -> Floats:
        piece = self.piece_of(t)
        count, width = self.counts[piece], self.widths[piece]
        s = (t - self.edges[piece]) / width
        return np.asarray(count / width / np.sqrt(np.maximum(s * (1 - s), count**-2.0)))

    def cruder(self, core: Values) -> Values:
        if not self.cuts:
            return super().cruder(core)
        result = core.copy()
        for own, count in zip(self._higher, self.on_pieces, strict=True):
            result[:, own.stop - count // 3 : own.stop] = 0
        return result

    def degree_between(self, low: float, high: float) -> int:
        """On a short part, a polynomial acts like one of a lower degree."""
        piece = self.piece_of(np.array([low]))[0]
        s = (np.array([low, high]) - self.edges[piece]) / self.widths[piece]
        count, angle = int(self.counts[piece]), np.ptp(np.arccos(np.clip(1 - 2 * s, -1, 1)))
        return min(count, math.ceil(count * angle) + SPARE_DEGREES)

    def spanning(self, other: Self) -> Self:
        cuts = np.union1d(self.cuts, other.cuts)
        lows = np.append(0.0, cuts)
        counts = [own.counts[own.piece_of(lows)] for own in (self, other)]
        return self.in_pieces(cuts, np.max(counts, axis=0))

    def at_least(self, other: Self) -> Self:
        """A piece that either has cut is finer than the whole piece, whatever its degree."""
        coarse, fine = sorted((self, other), key=lambda own: len(own.cuts))
        parents = coarse.piece_of(fine.edges[:-1])
        kept = coarse.counts[parents] * (coarse.widths[parents] == fine.widths)
        own = fine.in_pieces(fine.cuts, np.maximum(fine.counts, kept))
        return replace(own, limit=min(self.limit, other.limit))

    def resized(self, size: int) -> Self:
        return self.finer(size / self.size) if self.cuts else super().resized(size)

    def finer(self, growth: float) -> Self:
        if not self.cuts:
            return super().finer(growth)
        return self.raised(np.ceil(self.counts * max(growth - 1, 0)).astype(int))

    def raised(self, more: Integers) -> Self:
        if not self.cuts:
            return super().raised(more)
        share = min(max(self.limit - self.size, 0) / (more.sum() or 1), 1.0)
        return self.in_pieces(self.cuts, self.counts + (share * more).astype(int))


def polynomials(t: Floats, size: int, order: int = 0) -> Floats:
    """Return a derivative of the orthonormal polynomials on [0, 1], with a row for each point."""
    from scipy import special

    if order >= size:
        return np.zeros((len(t), size))
    rows = special.legendre_p_all(size - 1, 2 * t - 1)[0]
    for _ in range(order):
        # P'_(k+1) = P'_(k-1) + (2 k + 1) P_k, and the same for each derivative.
        steps, rows = 2 * (2 * np.arange(size)[:, None] + 1) * rows, np.zeros_like(rows)
        for first in (0, 1):
            rows[first + 1 :: 2] = np.cumsum(steps[first:-1:2], axis=0)
    return np.asarray(rows.T * np.sqrt(2 * np.arange(size) + 1))


def slopes_of(coefficients: Values) -> Values:
    """Return the coefficients of the derivative on [0, 1]. Degrees run along axis 0."""
    roots = np.sqrt(2 * np.arange(len(coefficients)) + 1.0)[:, None]
    odd_steps = linalg.toeplitz(np.zeros(len(roots) - 1), np.arange(len(roots)) % 2)
    return np.asarray(2 * roots[:-1] * (odd_steps @ (roots * coefficients)))


@cache
def _with_ends(count: int, lower: bool, upper: bool) -> tuple[Floats, Floats]:
    """Return Lobatto's, Radau's or Gauss's rule, whose nodes include some ends."""
    from scipy import special

    if not lower and not upper:
        return gauss_between(0.0, 1.0, count)
    inner = special.roots_jacobi(count - lower - upper, int(upper), int(lower))[0]
    s = np.concatenate([[-1] * lower, inner, [1] * upper])
    weights = (1 + (upper - lower) * s) / special.eval_legendre(count - 1, s) ** 2
    return (s + 1) / 2, weights / weights.sum()
