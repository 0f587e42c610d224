"""Two bases of trigonometric atoms, and where in each to look for the next ones.

A function of k . x is sparse in travelling waves. One that is even or odd in each variable, about
some centre, is sparser in standing waves by a factor of up to 2^p, for terms in p variables.
"""

import itertools
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cfc.arrays import Complexes, Floats, Integers, Values, blocks
from cfc.collocation.assembly import assemble
from cfc.expansions.series import Series
from cfc.expansions.tables import Factors
from cfc.index_sets import sparse
from cfc.index_sets.sparse import IndexSet
from cfc.problem.operator import Operator, SampledOperator
from cfc.sums.waves import fixed_angles, fixed_point, wave_table

_STRONGEST = 24
"""The atoms whose sums with all others count as neighbours, as a product of series would give."""
_MOST_FACTORS = 10
"""A standing wave of p factors is 2^p terms of the result."""
_DECAY = 0.2
"""The guessed fall of a coefficient from one frequency to the next."""
_OTHER_PARITY = 0.02
_AMPLITUDES = np.array([1, 2**0.5, -(2**0.5) * 1j])
"""Of a factor of a standing wave, by the sign of its entry: 0, 1 and -1."""


class Sized(NamedTuple):
    """Indices, each with the known or guessed size of its Fourier coefficient."""

    indices: IndexSet
    sizes: Floats


def largest_first(*parts: Sized) -> Sized:
    """Merge lists, keeping the largest size of each index."""
    sizes = np.concatenate([part.sizes for part in parts])
    order = np.argsort(-sizes, kind="stable")
    indices = sparse.concatenate([part.indices for part in parts])[order]
    first = sparse.is_first(indices)
    return Sized(indices[first], sizes[order][first])


def _factors(support: Sized) -> Sized:
    """Return the one-variable factors of a support, each sized by the largest atom that has it."""
    rows, slots = np.nonzero(support.indices.frequencies)
    entries = support.indices.axes[rows, slots], np.abs(support.indices.frequencies[rows, slots])
    return largest_first(Sized(sparse.singles(support.indices.dim, *entries), support.sizes[rows]))


def _both_signs(tails: Sized) -> Sized:
    return largest_first(tails, Sized(-tails.indices, tails.sizes))


def _by_parity(tails: Sized, atoms: IndexSet) -> Sized:
    """Expect little of a cosine whose frequency has shown only as a sine, and the reverse."""
    seen = sparse.singles(atoms.dim, atoms.axes, atoms.frequencies)
    own, other = (sparse.positions(each, seen) >= 0 for each in (tails.indices, -tails.indices))
    factors = np.where(other & ~own, _OTHER_PARITY, 1)
    return largest_first(Sized(tails.indices, tails.sizes * factors))


def _cosines(axes: Integers, frequencies: Integers, turns: Integers) -> Values:
    """Return factors of standing waves in single precision. A sine is a delayed cosine."""
    k, total = frequencies[:, None], turns[axes]
    total *= np.abs(k)
    total -= fixed_point((k < 0) / 4)
    values = fixed_angles(total)
    np.cos(values, out=values)
    values *= np.where(k, 2**0.5, 1).astype(np.float32)
    return values


class Family(ABC):
    """Atoms named by indices, each with `width` columns. A candidate is a head plus a tail."""

    width: int = 1

    def __init__(self, operator: Operator, real: bool) -> None:
        self.operator, self.real = operator, real

    def turns(self, points: Floats) -> Integers:
        """Return points as `waves` takes them, with one axis a row."""
        return fixed_point(points.T)

    @abstractmethod
    def waves(self, atoms: IndexSet, turns: Integers) -> Values:
        """Return the atoms' conjugate values in single precision, of mean square 1."""

    @abstractmethod
    def columns(self, atoms: IndexSet, operator: SampledOperator) -> Values:
        """Return L(atom / w), one atom after another: shape (width len(atoms), m)."""

    @abstractmethod
    def series(self, atoms: IndexSet, weights: Values) -> Series:
        """Return the function with weights of shape (len(atoms), width) on those columns."""

    @abstractmethod
    def neighbourhood(self, support: Sized) -> tuple[Sized, Sized]:
        """Return heads and tails whose sums lie near a support of largest size 1.

        The product of their sizes is a guess at the size of the sum.
        """

    @abstractmethod
    def terms(self, atoms: IndexSet) -> Integers:
        """Return how many complex exponentials each atom holds."""

    def gain_threshold(self, candidates: float | Values) -> Values:
        """Return a gain, in noise variances, that the best of so many idle atoms seldom has."""
        return np.asarray((np.log1p(candidates) + 1) * (2 if self.real else 1))

    def canonical(self, atoms: IndexSet) -> IndexSet:
        """Return the one name of each atom."""
        return atoms

    def forbid(self, scores: Values, heads: IndexSet, tails: IndexSet) -> None:  # noqa: B027
        """Give the score minus infinity to each sum of a head and a tail that is no atom."""


class Travelling(Family):
    """The basis functions, such as exp(2 pi i nu . y); for a real problem, their two parts."""

    def __init__(self, operator: Operator, real: bool) -> None:
        super().__init__(operator, real)
        self.basis = operator.domain.basis
        self.width = 2 if real and operator.domain.wraps.any() else 1

    def waves(self, atoms: IndexSet, turns: Integers) -> Values:
        total = np.zeros((len(atoms), turns.shape[1]), np.int32)
        for axes, frequencies in zip(atoms.axes.T, atoms.frequencies.T, strict=True):
            total -= frequencies[:, None] * turns[axes]
        angles, waves = fixed_angles(total), np.empty(total.shape, np.complex64)
        waves.real, waves.imag = np.cos(angles), np.sin(angles)
        return waves

    def columns(self, atoms: IndexSet, operator: SampledOperator) -> Values:
        parts = assemble(operator, atoms)
        if self.real:
            return parts[:, : self.width].reshape(-1, len(operator))
        return np.asarray(parts[:, 0] + 1j * parts[:, 1])

    def series(self, atoms: IndexSet, weights: Values) -> Series:
        z = weights[:, 0] - 1j * weights[:, 1] if self.width == 2 else weights[:, 0]
        return Series(atoms, z / self.operator.scales(atoms), self.real, self.basis).compacted()

    def neighbourhood(self, support: Sized) -> tuple[Sized, Sized]:
        dim, (factors, sizes) = support.indices.dim, _factors(support)
        tails = largest_first(
            Sized(support.indices[:_STRONGEST], support.sizes[:_STRONGEST]),
            Sized(sparse.singles(dim, factors.axes, np.array(1)), sizes),
            Sized(sparse.singles(dim, factors.axes, np.array(2)), _DECAY * sizes**2),
        )
        return largest_first(Sized(sparse.zero_index(dim), np.ones(1)), support), _both_signs(tails)

    def terms(self, atoms: IndexSet) -> Integers:
        return np.where(self.basis.signs(atoms), self.width, 1)

    def canonical(self, atoms: IndexSet) -> IndexSet:
        """In a real problem nu and -nu are one atom, named with a positive first entry."""
        return self.basis.conjugate(atoms, self.basis.signs(atoms) < 0) if self.real else atoms


class Standing(Family):
    """Products over the axes of sqrt(2) cos(2 pi k t) for an entry k > 0, or of the sine for -k.

    t = y - centre.
    """

    def __init__(self, operator: Operator, real: bool, centre: Floats) -> None:
        super().__init__(operator, real)
        self.centre = centre

    def _phases(self, axes: Integers, frequencies: Integers) -> Complexes:
        """Return p such that each factor is Re(p exp(2 pi i |k| y))."""
        turn = np.exp(-2j * np.pi * np.abs(frequencies) * self.centre[axes])
        amplitude = _AMPLITUDES[np.sign(frequencies)]
        return np.asarray(amplitude * turn)

    def _table(self, factors: Factors, points: Floats) -> Complexes:
        waves = wave_table(points, factors.axes, np.abs(factors.frequencies))
        waves *= self._phases(factors.axes, factors.frequencies)[:, None]
        return waves

    def turns(self, points: Floats) -> Integers:
        return super().turns(points - self.centre)

    def waves(self, atoms: IndexSet, turns: Integers) -> Values:
        if atoms.axes.shape[1] == 1:
            return _cosines(atoms.axes[:, 0], atoms.frequencies[:, 0], turns)
        factors = Factors.of(atoms)
        single = _cosines(factors.axes, factors.frequencies, turns)
        values = single[factors.slots[:, 0]]
        for slot in factors.slots.T[1:]:
            values *= single[slot]
        return values

    def columns(self, atoms: IndexSet, operator: SampledOperator) -> Values:
        factors = Factors.of(atoms)
        waves = self._table(factors, operator.points)
        applied: Values = operator.symbols(factors.axes, np.abs(factors.frequencies)) * waves
        if operator.source.real:
            applied = applied.real.copy()
        else:
            applied += operator.symbols(factors.axes, -np.abs(factors.frequencies)) * waves.conj()
            applied /= 2
        plain, scales = waves.real.copy(), self.operator.scales(atoms)[:, None]
        dtype = np.float64 if self.real else np.complex128
        columns: Values = np.empty((len(atoms), len(operator)), dtype)
        for part in blocks(len(atoms), 2**15 // len(operator)):
            slots = factors.slots[part, : max(atoms.lengths[part].max(), 1)].T
            value, image = plain[slots[0]], applied[slots[0]]
            for slot in slots[1:]:
                value, image = value * plain[slot], image * plain[slot] + value * applied[slot]
            if operator.reaction is not None:
                image = image + operator.reaction * value
            columns[part] = image / scales[part]
        return columns

    def series(self, atoms: IndexSet, weights: Values) -> Series:
        amplitudes = weights[:, 0] / self.operator.scales(atoms)
        halves = self._phases(atoms.axes, atoms.frequencies) / 2
        indices, coefficients = [atoms[:0]], [np.empty(0, np.complex128)]
        for length in np.unique(atoms.lengths).tolist():
            group = atoms.lengths == length
            axes, sizes, half = atoms.axes[group], np.abs(atoms.frequencies[group]), halves[group]
            for pattern in itertools.product((1, -1), repeat=length):
                signs = np.pad(np.array(pattern, np.int32), (0, axes.shape[1] - length))
                indices.append(IndexSet(atoms.dim, axes, sizes * signs))
                phases = np.where(signs > 0, half, half.conj())[:, :length]
                coefficients.append(amplitudes[group] * phases.prod(axis=1))
        whole = Series(sparse.concatenate(indices), np.concatenate(coefficients), self.real)
        return whole.compacted()

    def neighbourhood(self, support: Sized) -> tuple[Sized, Sized]:
        atoms, (factors, sizes) = support.indices, _factors(support)
        heads = [Sized(sparse.zero_index(atoms.dim), np.ones(1)), support]
        for slot in range(atoms.axes.shape[1]):
            axes, frequencies = atoms.axes[:, slot], atoms.frequencies[:, slot]
            place = sparse.positions(sparse.singles(atoms.dim, axes, np.abs(frequencies)), factors)
            parents = support.sizes / np.append(sizes, 1.0)[place]
            heads.append(Sized(sparse.without_slot(atoms, slot), parents))
        lowest = np.full(atoms.dim, sparse.MAX_FREQUENCY)
        np.minimum.at(lowest, factors.axes, factors.frequencies)
        k, decay = factors.frequencies, _DECAY * np.sqrt(sizes)
        reach: list[tuple[Integers, Floats | float]]
        reach = [(k, 1), (k + lowest[factors.axes], decay), (k + 1, decay), (k + 2, decay**2)]
        reach += [(np.maximum(k - 1, 1), _DECAY), (np.ones_like(k), _DECAY)]
        tails = (Sized(sparse.singles(atoms.dim, factors.axes, n), sizes * s) for n, s in reach)
        return largest_first(*heads), _by_parity(_both_signs(largest_first(*tails)), atoms)

    def terms(self, atoms: IndexSet) -> Integers:
        return np.asarray(2**atoms.lengths)

    def forbid(self, scores: Values, heads: IndexSet, tails: IndexSet) -> None:
        for axes, frequencies in zip(heads.axes.T, heads.frequencies.T, strict=True):
            scores[np.where(frequencies != 0, axes, -1)[:, None] == tails.axes[:, 0]] = -np.inf
        scores[heads.lengths >= _MOST_FACTORS] = -np.inf
