"""The error of a train by cause, and how an estimate of the true error is made from it.

A round *measures* these parts, each relative to the solution's norm:

    tails       along each axis, the terms that finer bases would add (`piece_errors`),
    aliasing    along each axis, what the quadrature misses of the data (`data_errors`),
    rank        what the solver has truncated, and its last correction (`tt.solve`),
    data        the trains of the equation's functions, at the nodes (`data_errors`),
    time        what the steps of time have left, by their jumps (`time.step_errors`).

They show what a round lacks, and not by how much that moves the solution. So each of several
independent *witnesses* scales them, into a record of the same kind:

    `calibrated`    by the change since the last round, which was about that round's true error,
    `amplified`     by how much the operator magnifies errors (`stability`),
    `unexplained`   by any error that the equation shows at fresh points (`fresh_points`).

A question may add its own (`statistics`). The estimate is the largest total of any witness, and at
least `SAFETY` times what fresh points show. It is infinite where no witness can be trusted, as at a
resonance, and never above a bound. `steady.Steady._checked` puts that together. The next round
lowers each part that is too large by any witness, which `largest` gives.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from cfc import tt
from cfc.arrays import Floats, norm
from cfc.bases.base import Basis
from cfc.tensor.data_errors import DataError
from cfc.tensor.piece_errors import AxisError, Places, tail_of

SAFETY = 2.0
"""The margin on an error that has been measured."""


@dataclass(frozen=True, eq=False)
class Errors:
    """The parts of a relative error, and what is known of how they can be lowered."""

    tails: Floats
    aliasing: Floats
    rank: float
    data: float
    time: float
    exponents: Floats
    """Each tail falls like the size of its basis to this negative power."""
    rank_limit: int | None
    """The limit on the ranks, if it holds `rank` up."""
    sources: Sequence[DataError]
    """The functions behind `aliasing` and `data`, as they were measured."""
    places: Sequence[Places]
    """Where along each axis its tail lies."""

    @classmethod
    def of(
        cls,
        bases: Sequence[Basis],
        cores: tt.Cores,
        sources: Sequence[DataError],
        rank: float,
        rank_limit: int | None,
        time: float = 0.0,
        probe: tt.Cores | None = None,
        contacts: Sequence[float] | None = None,
    ) -> "Errors":
        """Measure the tails of a train, and gather the errors of the functions."""
        probes = tt.unfoldings(probe) if probe else [None] * len(bases)
        found = list(map(tail_of, bases, tt.unfoldings(cores), probes, contacts or repeat(1.0)))
        return cls.with_tails(found, sources, rank, rank_limit, time)

    @classmethod
    def with_tails(
        cls,
        found: Sequence[AxisError],
        sources: Sequence[DataError],
        rank: float,
        rank_limit: int | None,
        time: float = 0.0,
    ) -> "Errors":
        """Put tails that have been measured together with the other parts."""
        tails, exponents = np.array([own.tail for own in found]).T
        aliasing = np.zeros(len(found))
        for source in sources:
            for k, size in source.aliasing.items():
                aliasing[k] = max(aliasing[k], size)
        data = max((source.at_nodes for source in sources), default=0.0)
        rank = math.hypot(rank, tt.EXACT)
        return cls(
            tails,
            aliasing,
            rank,
            data,
            time,
            exponents,
            rank_limit,
            sources,
            [own.places for own in found],
        )

    @property
    def by_axis(self) -> Floats:
        """The parts that a finer basis lowers, along each axis."""
        return np.hypot(self.tails, self.aliasing)

    @property
    def by_accuracy(self) -> float:
        """The parts that a finer accuracy lowers."""
        return math.hypot(self.rank, self.data, self.time)

    @property
    def total(self) -> float:
        """All parts together."""
        return math.hypot(norm(self.by_axis), self.by_accuracy)

    @property
    def data_floor(self) -> float:
        """The part of `data` that is due to functions whose trains can be made no more accurate."""
        limited = max((own.at_nodes for own in self.sources if own.limited), default=0.0)
        return limited and self.data * limited / max(own.at_nodes for own in self.sources)

    def scaled(self, by_axis: float, by_accuracy: float | None = None) -> "Errors":
        """Return multiples of the parts: by one factor, or by one for each of the two kinds."""
        other = by_axis if by_accuracy is None else by_accuracy
        tails, aliasing = by_axis * self.tails, by_axis * self.aliasing
        rank, data, time = other * self.rank, other * self.data, other * self.time
        return replace(self, tails=tails, aliasing=aliasing, rank=rank, data=data, time=time)


def largest(witnesses: Sequence[Errors]) -> Errors:
    """Return the largest of each part."""
    return replace(
        witnesses[0],
        tails=np.max([own.tails for own in witnesses], axis=0),
        aliasing=np.max([own.aliasing for own in witnesses], axis=0),
        rank=max(own.rank for own in witnesses),
        data=max(own.data for own in witnesses),
        time=max(own.time for own in witnesses),
    )


def calibrated(measured: Errors, calibration: float) -> Errors:
    """Scale all parts by the ratio of the true error to their total, in the rounds before."""
    return measured.scaled(SAFETY * calibration)


def amplified(
    measured: Errors, bases: Sequence[Basis], accuracy: float, amplification: float, gap: float
) -> list[Errors]:
    """Return what an operator's slowest mode makes of the accuracy, and of the bases.

    By Aubin and Nitsche's argument, the tails move that mode by the square of the slopes' error.
    Rounding is magnified by 1 / gap, where terms of the operator cancel to that part.
    """
    factor, rank = SAFETY * amplification, measured.rank
    if rank < amplification * tt.EXACT and not measured.rank_limit:
        # The solver's figure is then rounding that has been magnified once already.
        rank = min(rank, accuracy)
    rank = factor * max(rank, tt.EXACT) + SAFETY * tt.EXACT / max(gap, tt.EXACT)
    by_accuracy = replace(measured.scaled(0.0, factor), rank=rank)
    slopes = norm(measured.tails * [basis.size for basis in bases])
    share = min(slopes**2 / (norm(measured.tails) or 1.0), 1.0)
    by_axis = measured.scaled(factor, 0.0)
    return [by_accuracy, replace(by_axis, tails=share * by_axis.tails)]


def unexplained(measured: Errors, shown: float) -> Errors:
    """Lay an error that no part explains on what the nodes miss, along every axis alike."""
    each = SAFETY * shown / math.sqrt(len(measured.tails))
    return replace(measured.scaled(0.0), aliasing=np.full(len(measured.tails), each))
