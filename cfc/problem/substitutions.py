"""What a change of the unknown does to the terms of an operator, for any kind of coefficient."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, Self, TypeVar

from cfc.arrays import Floats
from cfc.problem.terms import Term


class Scalable(Protocol):
    """A coefficient, such as a Fourier series or a function at points."""

    def scaled(self, factor: complex) -> Self:
        """Return a multiple."""


S = TypeVar("S", bound=Scalable)


def symmetrised(
    others: Sequence[Term[S]],
    drift: Mapping[int, S],
    slopes: Mapping[int, S],
    times: Callable[[S, S], S],
) -> list[Term[S]]:
    """Return the terms for exp(-V / 2) u, of a `drift` a grad V and the `others`.

    `slopes` are those of V. Half the drift then acts on the test function, and half on the trial
    function. Any other advection b stays, and adds b . grad V / 2 to the reaction.
    """
    terms = [*others]
    for axis, b in drift.items():
        half = b.scaled(0.5)
        terms += [Term(half, test=(axis,)), Term(half, trial=(axis,))]
        terms.append(Term(times(b, slopes[axis]).scaled(0.25)))
    for b, test, trial in others:
        if trial and not test:
            terms.append(Term(times(b, slopes[trial[0]]).scaled(0.5)))
    return terms


def with_bloch_vector(given: Sequence[Term[S]], k: Floats) -> list[Term[S]]:
    """Return the terms for exp(-i k . x) u. Each derivative gains i k on u, and -i k on v."""
    terms = [*given]
    for c, test, trial in given:
        for i, j in zip(test or [None], trial or [None], strict=True):
            on_v, on_u = 0 if i is None else -1j * k[i], 0 if j is None else 1j * k[j]
            terms += [Term(c.scaled(on_v), trial=() if j is None else (j,))] if on_v else []
            terms += [Term(c.scaled(on_u), test=() if i is None else (i,))] if on_u else []
            terms += [Term(c.scaled((on_v * on_u).real))] if on_v and on_u else []
    return terms


def gathered(terms: Sequence[Term[S]], total: Callable[[list[S]], S]) -> list[Term[S]]:
    """Add up the coefficients of equal derivatives."""
    groups: dict[tuple[tuple[int, ...], ...], list[S]] = {}
    for c, *derivatives in terms:
        groups.setdefault(tuple(derivatives), []).append(c)
    return [Term(total(parts), *derivatives) for derivatives, parts in groups.items()]
