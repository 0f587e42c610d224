"""The operator L u = -div(a grad u) + b . grad u + c u, as a list of terms.

The integral of (L u) v is a sum of terms: each a coefficient, times a derivative of the test
function v, times a derivative of the trial function u. A coefficient is a `Field` where the problem
is stated, and a Fourier series in the Galerkin solver.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from cfc.arrays import Floats, Integers
from cfc.problem.domain import Domain

C = TypeVar("C")
D = TypeVar("D")


class Term(NamedTuple, Generic[C]):
    """The coefficient times the sum over n of (dv / dx[test[n]]) (du / dx[trial[n]]).

    Where a tuple of axes is empty, that function is not differentiated. So

        a diffusion along some axes     has test = trial = those axes,
        an entry a_ij of a tensor       has test = (i, j) and trial = (j, i),
        the advection b_j               has trial = (j,),
        the reaction                    has neither.
    """

    coefficient: C
    test: tuple[int, ...] = ()
    trial: tuple[int, ...] = ()

    @property
    def entries(self) -> list[tuple[int, int]]:
        """The entries of the diffusion tensor that hold the coefficient."""
        return list(zip(self.test, self.trial, strict=False))

    def with_coefficient(self, coefficient: D) -> "Term[D]":
        """Return the term of the same derivatives."""
        return Term(coefficient, self.test, self.trial)


def lower_terms(advection: Mapping[int, C], reaction: C | None) -> list[Term[C]]:
    """Return the terms of an advection, which is given by axis, and of a reaction."""
    terms = [Term(b, trial=(axis,)) for axis, b in advection.items()]
    return terms if reaction is None else [*terms, Term(reaction)]


@dataclass(frozen=True, eq=False)
class Terms(Generic[C]):
    """An operator. The terms of the diffusion come first, and those on its diagonal lead."""

    domain: Domain
    terms: Sequence[Term[C]]

    @property
    def dim(self) -> int:
        """The number of variables."""
        return self.domain.dim

    @property
    def widths(self) -> Floats:
        """The length of each axis."""
        return self.domain.widths

    @property
    def coefficients(self) -> list[C]:
        """The coefficient of each term."""
        return [term.coefficient for term in self.terms]

    @cached_property
    def diffusion(self) -> list[Term[C]]:
        """The terms of second order."""
        return [term for term in self.terms if term.test]

    @cached_property
    def diagonal(self) -> list[C]:
        """The distinct coefficients on the diagonal of the diffusion tensor."""
        return [term.coefficient for term in self.diffusion if term.test == term.trial]

    @property
    def off_diagonal(self) -> list[Term[C]]:
        """The terms that couple two axes."""
        return self.diffusion[len(self.diagonal) :]

    @cached_property
    def term_of_axis(self) -> Integers:
        """For each axis, the place in `terms` and in `diagonal` of its own diffusion."""
        places = np.empty(self.dim, int)
        for place, term in enumerate(self.terms[: len(self.diagonal)]):
            places[list(term.test)] = place
        return places

    def diffusion_along(self, axis: int) -> C:
        """Return one entry of the diagonal."""
        return self.diagonal[int(self.term_of_axis[axis])]

    def column(self, axis: int) -> dict[int, C]:
        """Return one column of the diffusion tensor, by axis."""
        beside = {i: t.coefficient for t in self.off_diagonal for i, j in t.entries if j == axis}
        return {axis: self.diffusion_along(axis), **beside}

    @cached_property
    def advection(self) -> dict[int, C]:
        """b, along the axes that have any."""
        return {t.trial[0]: t.coefficient for t in self.terms if t.trial and not t.test}

    @property
    def reaction(self) -> C | None:
        """c, if there is one."""
        return None if self.terms[-1].trial else self.terms[-1].coefficient

    def with_lower_terms(self, advection: Mapping[int, C], reaction: C | None) -> Self:
        """Return the operator of the same diffusion."""
        return replace(self, terms=[*self.diffusion, *lower_terms(advection, reaction)])

    def with_reaction(self, reaction: C) -> Self:
        """Return the operator of the same diffusion and advection."""
        return self.with_lower_terms(self.advection, reaction)

    def mapped(self, change: Callable[[C], D]) -> list[Term[D]]:
        """Return the terms with each coefficient changed."""
        return [term.with_coefficient(change(term.coefficient)) for term in self.terms]
