"""The two sufficient conditions for the functions Phi to be a bounded Riesz system."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cfc.theory.spectrum import DiffusionSeries


@dataclass(frozen=True)
class Condition:
    """A condition `value < limit`."""

    name: str
    value: float
    limit: float

    @property
    def margin(self) -> float:
        """limit - value, which is positive where the condition holds."""
        return self.limit - self.value


@dataclass(frozen=True)
class Guarantee:
    """A proposition's conditions and, if all hold, its constants b, B and K; else NaN."""

    terms: int
    """How many terms of the coefficient, besides its mean, count as its sparse part."""
    conditions: tuple[Condition, ...]
    lower: float = math.nan
    upper: float = math.nan
    uniform: float = math.nan

    @property
    def holds(self) -> bool:
        """Whether every condition holds."""
        return all(condition.margin > 0 for condition in self.conditions)


def one_term(spectrum: DiffusionSeries) -> Guarantee | None:
    """Apply Proposition 1, if the coefficient is a constant plus at most one Fourier term."""
    if len(spectrum.indices) > 1:
        return None
    mean = abs(spectrum.mean)
    alpha = float(np.abs(spectrum.coefficients) @ (2 * np.sqrt(spectrum.squares) + 3))
    conditions = (Condition("alpha", alpha, mean),)
    constants = mean * (mean - alpha), (mean + alpha / 2) ** 2, mean + alpha / 2
    return Guarantee(len(spectrum.indices), conditions, *(constants if alpha < mean else ()))


def splits(spectrum: DiffusionSeries, size: int) -> Iterator[Guarantee]:
    """Apply Proposition 2 with the t = 0, 1, ... largest terms as the sparse part, for N = size.

    The maxima of the remainder and of its derivatives are bounded by sums of coefficients.
    """
    mean, sizes = abs(spectrum.mean), np.abs(spectrum.coefficients)
    slopes = 2 * np.pi * np.abs(spectrum.indices.frequencies).sum(axis=1)
    head = np.append(0, np.cumsum(sizes**2 * (1 + 4 * np.pi**2 * spectrum.squares)))
    parts = sizes**2, sizes**2 * spectrum.squares, sizes * (1 + slopes)
    energy, roughness, peak = (np.append(np.cumsum(part[::-1])[::-1], 0) for part in parts)
    for t in range(len(sizes) + 1):
        beta = math.sqrt(t * head[t])
        gamma = math.sqrt(size * roughness[t]) + math.sqrt(energy[t])
        room = math.sqrt(max(mean**2 - 2 * mean * beta - beta**2, 0))
        conditions = Condition("beta", beta, (2**0.5 - 1) * mean), Condition("gamma", gamma, room)
        upper = (math.sqrt((mean + beta) ** 2 + head[t]) + gamma) ** 2
        constants = (room - gamma) ** 2, upper, mean + beta + float(peak[t])
        yield Guarantee(t, conditions, *(constants if gamma < room else ()))


def best_split(spectrum: DiffusionSeries, size: int) -> Guarantee:
    """Return the split with the largest b / B or, if none holds, the one that comes nearest."""

    def merit(guarantee: Guarantee) -> float:
        if guarantee.holds:
            return guarantee.lower / guarantee.upper
        return sum(min(condition.margin, 0) for condition in guarantee.conditions)

    return max(splits(spectrum, size), key=merit)


def sparse_condition(spectrum: DiffusionSeries) -> Condition:
    """Return the condition on beta with every term in the sparse part, which needs no index set."""
    return list(splits(spectrum, 1))[-1].conditions[0]
