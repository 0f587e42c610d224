"""A steady nonlinear equation at one resolution: by Newton's method, or else by continuation.

Continuation solves L u + s N(u) = f for an s that grows from 0 to 1. Where L leaves the mean of u
free, a reaction that fades as s grows holds it.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cfc import tt
from cfc.arrays import Values, ratio
from cfc.errors import InputError
from cfc.problem.dependent import Arguments, Dependent
from cfc.tensor.data_errors import DataError
from cfc.tensor.discretisation import Discretisation
from cfc.tensor.linear import discrete_solution, smooth_function
from cfc.tensor.mean_field import MeanField
from cfc.tensor.newton import FINE, Correction, Newton, Patience
from cfc.tensor.stability import stability

_FROM_AFAR, _FROM_NEARBY = Patience(60, 1e-6), Patience(15, 0.2)
_LEAST_STEP, _LEAST_SHARE, _MOST_STEPS = 2e-3, 1e-12, 100
"""Continuation gives up at a step of this part of s, at an s that stays so small, or after so
many."""
_ON_THE_WAY = 1e-4
"""The accuracy of the solutions for an s below 1."""
_FOLD = 4.0
"""At a fold, the inverse of the linearised operator has grown by more than this factor."""


class _Blend(Dependent):
    """share N + reaction u, or its derivative by u."""

    def __init__(self, term: Dependent, share: float, reaction: float, order: int = 0) -> None:
        self.term, self.share, self.reaction, self.order = term, share, reaction, order
        self.name, self.dim, self.complex = term.name, term.dim, term.complex
        self.arguments, self.precision = term.arguments, term.precision

    def unchecked(self, given: Arguments) -> Values:
        u = given[self.dim]
        linear = self.reaction * (np.ones(len(u)) if self.order else u)
        return linear + self.share * self.term.unchecked(given) if self.share else linear

    def derivative(self, argument: int, *, of_complex: bool) -> Dependent:
        slope = self.term.derivative(argument, of_complex=of_complex)
        return _Blend(slope, self.share, self.reaction * (argument == self.dim), 1)


@dataclass(frozen=True, eq=False)
class Branch:
    """The solution for a `share` of N, which is 1 unless continuation has fallen short."""

    newton: Newton
    last: Correction
    share: float = 1.0
    is_continued: bool = False

    @cached_property
    def gain(self) -> float:
        """About the norm of the inverse of the linearised operator, by its mean field."""
        problem = self.last.jacobian.problem
        form, own = problem.form, problem.stiffness
        places = [form.place[face.axis] for face, end in form.faces.items() if end.transfer]
        transfers = [*zip(places, own.transfers, strict=True)]
        transfers += [(part.k, part.transfer) for part in problem.parts]
        field = MeanField.of(form, problem.bases, own.terms, transfers, problem.ones)
        # If that is not definite, the size of its terms sets the scale, and `stability` the rest.
        return (
            field.gain
            if field.lowest > 0
            else 1 / (self.last.jacobian.cancelling or 1 / self.newton.gain)
        )

    @property
    def data_errors(self) -> list[DataError]:
        """Those of the data, whose reach is that through the linearised operator, and of N."""
        newton, growth = self.newton, max(self.gain / self.newton.gain, 1.0)
        data = [own._replace(reach=growth * own.reach) for own in newton.problem.data_errors]
        return data + newton.data_errors(self.last, self.gain)

    def stability(self) -> tuple[float, float]:
        """Return the least singular value of the linearised operator, and its amplification."""
        least, amplification = stability(self.last.jacobian.problem, cancels=True)
        if least * self.gain * _FOLD < 1:  # a rough derivative could hide how near it is to a fold
            problem = self.newton.jacobian(self.last.cores, FINE).problem
            least, amplification = stability(problem, cancels=True)
        return least, max(amplification, ratio(1 / self.gain, least))

    def shortfall(self) -> str:
        """Say why continuation has ended, and where."""
        digits = 2 - int(math.log10(1 - self.share) + 0.5)
        where = f"about {self.share:.{digits}g} times the nonlinear term"
        problem = self.newton.problem
        probe = smooth_function(problem)
        if not _is_free(problem) and self.share:
            linear = tt.norm(problem.solve(probe, 0.05).cores) / tt.norm(probe)
            if self.stability()[0] * linear * _FOLD < 1:
                return (
                    "There is no solution on the branch that grows from the linear equation. That "
                    f"ends at a fold, at {where}, and this is its last solution. Weaken the term "
                    "or the sources. If there is another branch, give a guess near it."
                )
        return (
            f"Newton's method failed, and continuation got only as far as {where}. This is the "
            "solution for that. There may be no solution, or the term may have no value or no "
            "derivative there. Give a guess, or evolve to a steady state."
        )


def _is_free(problem: Discretisation) -> bool:
    """Say whether nothing but N holds the mean of u."""
    form = problem.form
    is_held = any(own.essential or own.transfer or own.part for own in form.faces.values())
    return not (is_held or form.has_null_space) and all(own.test or own.trial for own in form.terms)


def _solved(problem: Discretisation, u: tt.Cores, accuracy: float) -> tuple[tt.Solved, tt.Cores]:
    cores, removed, solved = discrete_solution(problem, accuracy, problem.train(u))
    return solved._replace(cores=cores), removed


def nonlinear_solution(
    problem: Discretisation, accuracy: float, starts: list[tuple[tt.Cores, float]]
) -> Branch:
    """Try each start, given with its likely relative error, then u = 0, and then continuation."""
    form = problem.form
    assert form.nonlinear is not None
    rate = form.diffusion_rate
    newton = Newton(
        problem, form.nonlinear.function, _solved, min(problem.mean_field.gain, 1 / rate)
    )
    for u, distance in starts:
        if last := newton.iterate(u, distance, accuracy, _FROM_AFAR):
            return Branch(newton, last)
    zero = [np.zeros((1, basis.size, 1)) for basis in problem.bases]
    if last := newton.iterate(zero, 1.0, accuracy, _FROM_AFAR):
        return Branch(newton, last, is_continued=True)
    return _continued(newton, zero, accuracy, rate * _is_free(problem))


def _continued(newton: Newton, zero: tt.Cores, accuracy: float, reaction: float) -> Branch:
    def solved(share: float, u: tt.Cores, patience: Patience) -> Branch | None:
        own = replace(newton, function=_Blend(newton.function, share, (1 - share) * reaction))
        rough = accuracy if share == 1 else max(accuracy, _ON_THE_WAY)
        last = own.iterate(u, 0.1, rough, patience)
        return last and Branch(own, last, share, is_continued=True)

    branch, step = solved(0.0, zero, _FROM_AFAR), 1.0
    if branch is None:
        raise InputError(
            "nonlinear: Newton's method failed, and without this term the equation has no solution "
            "to continue from. Give a guess."
        )
    for _ in range(_MOST_STEPS):
        patience = _FROM_AFAR if step == 1 else _FROM_NEARBY
        if found := solved(min(branch.share + step, 1.0), branch.last.cores, patience):
            branch, step = found, min(2 * step, 1 - found.share)
        else:
            step /= 3 if branch.share or step > 0.01 else 30
        near = min(_LEAST_STEP * branch.share, (1 - branch.share) / 10)
        if branch.share == 1 or step < max(near, _LEAST_SHARE, accuracy * branch.share / 10):
            break
    return branch
