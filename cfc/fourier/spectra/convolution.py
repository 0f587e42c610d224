"""Apply a stencil to a long series, in bounded memory, skipping products of two small terms.

Adding a term's key to the ascending keys of the series keeps them in cyclic order. So the products
that land in one range of keys come from one run of the series for each term of the stencil. The
ranges are taken one at a time, each narrow enough for its sums to stay in the cache.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cfc.arrays import Complexes, Flags, Floats, Integers, norm
from cfc.fourier.spectra import kernels
from cfc.fourier.spectra.spectrum import Indices, Keys, look_up, squared_lengths
from cfc.fourier.spectra.stencil import Stencil

_LEVELS = 64
"""Terms are grouped by size in powers of two, so pairs below 2^-64 of the largest are skipped."""
_RANGE_PRODUCTS = 2**16
_SHORTEST_RUN = 8
"""Products for each term of the stencil in one range, which repay the search for its run."""
_BATCH_PRODUCTS = 2**21


def _levels(sizes: Floats) -> Integers:
    """Return the n for which a size is about 2^-n of the largest. Zeros get _LEVELS."""
    with np.errstate(divide="ignore", invalid="ignore"):
        halvings = np.log2(sizes.max(initial=0.0) / sizes)
    return np.where(halvings < _LEVELS, halvings, _LEVELS).astype(np.int64)


class Pairing(NamedTuple):
    """Which products are made: those of term j with the waves of level at most `reach[j]`."""

    levels: Integers
    reach: Integers
    products: int
    skipped: float
    """The 2-norm of the products of sizes that are not made."""
    largest_skipped: float

    @classmethod
    def of(cls, waves: Floats, terms: Floats, spare: float, most_products: float) -> "Pairing":
        """Skip the smallest products of these sizes, within `spare` or down to a number."""
        levels, term_levels = _levels(waves), _levels(terms)

        def by_level(left: Floats | None, right: Floats | None) -> Floats:
            """Sum left[i] * right[j] over the pairs of each total level."""
            ours = np.bincount(levels, left, _LEVELS + 1)[:_LEVELS]
            theirs = np.bincount(term_levels, right, _LEVELS + 1)[:_LEVELS]
            return np.asarray(np.convolve(ours, theirs), np.float64)

        counts = np.cumsum(by_level(None, None))[:_LEVELS]
        units = norm(waves) or 1.0, norm(terms) or 1.0
        energies = by_level((waves / units[0]) ** 2, (terms / units[1]) ** 2)
        beyond = units[0] * units[1] * np.sqrt(np.cumsum(energies[::-1])[::-1][1 : _LEVELS + 1])
        enough = np.count_nonzero(beyond[:-1] > spare)
        affordable = int(np.count_nonzero(counts <= most_products)) - 1
        depth = max(min(int(enough), affordable), 0)
        top = float(waves.max(initial=0.0) * terms.max(initial=0.0)) / 2.0 ** (depth + 1)
        return cls(levels, depth - term_levels, int(counts[depth]), float(beyond[depth]), top)

    def with_all_waves(self, terms: Integers) -> "Pairing":
        """Return the pairing in which some terms meet every wave, even those of size zero."""
        reach = self.reach.copy()
        reach[terms] = _LEVELS
        return self._replace(reach=reach)

    def lists(self) -> tuple[Integers, Integers, Integers]:
        """Return ascending lists of waves, end to end, and where each term's starts and stops."""
        reach = np.minimum(self.reach, self.levels.max(initial=0))
        needed, of_term = np.unique(reach, return_inverse=True)
        lists = [np.flatnonzero(self.levels <= level).astype(np.int32) for level in needed]
        ends = np.cumsum([0, *map(len, lists)])
        return np.concatenate([np.zeros(0, np.int32), *lists]), ends[of_term], ends[of_term + 1]


class Sums(NamedTuple):
    """Terms of a result. Term n has the index of wave `waves[n]` plus that of `terms[n]`.

    Where `terms[n]` is -1, it has the index of the seed `waves[n]` instead.
    """

    keys: Keys
    values: Complexes
    squares: Floats
    """The sum over j of metric[j] nu_j^2."""
    waves: Integers
    terms: Integers

    def rows(self, kept: Integers | Flags | slice) -> "Sums":
        """Return some of the terms."""
        return Sums._make(column[kept] for column in self)

    @classmethod
    def joined(cls, parts: list["Sums"]) -> "Sums":
        """Return several lists of terms as one."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Seeds(NamedTuple):
    """Terms that are added to a result, with ascending keys."""

    keys: Keys
    values: Complexes
    squares: Floats

    def within(self, low: np.uint64, last: np.uint64) -> tuple[int, "Seeds"]:
        """Return the position of the first seed in a range of keys, and those in it."""
        first = int(np.searchsorted(self.keys, low))
        rows = slice(first, int(np.searchsorted(self.keys, last, side="right")))
        return first, Seeds(self.keys[rows], self.values[rows], self.squares[rows])


_NO_SEEDS = Seeds(np.zeros(0, np.uint64), np.zeros(0, np.complex128), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Convolution:
    """A stencil acting on waves with ascending keys. With `half`, only keys below 2^63 result."""

    stencil: Stencil
    indices: Indices
    keys: Keys
    half: bool

    @cached_property
    def _waves(self) -> kernels.Waves:
        indices = self.stencil.extended(self.indices)
        return kernels.Waves(
            self.keys,
            squared_lengths(self.indices, self.stencil.weights),
            indices.indptr.astype(np.int64),
            indices.indices.astype(np.int32, copy=False),
            indices.data.astype(np.float64),
        )

    def sums(
        self,
        coefficients: Complexes,
        pairing: Pairing,
        metric: Floats,
        leading: Seeds = _NO_SEEDS,
        seeds: Seeds = _NO_SEEDS,
    ) -> Iterator[tuple[float, int, Sums]]:
        """Yield two lists of seeds plus the stencil applied to a series, range by range.

        With each range come its width, as a part of all keys, and the number of `leading` seeds in
        it, whose terms stand first.
        """
        members, starts, stops = pairing.lists()
        used = np.flatnonzero(stops > starts)
        lists = kernels.Lists(members, self.keys[members], used, starts[used], stops[used])
        squares = squared_lengths(self.indices, metric)
        metric = np.pad(metric, (0, len(self.stencil.pairs)))
        span = 2**63 if self.half else 2**64
        work = (int((stops - starts).sum()) + len(seeds.keys)) * span // 2**64
        ranges = 2 + work // max(_RANGE_PRODUCTS, _SHORTEST_RUN * len(used))
        for n in range(ranges):
            low, last = np.uint64(span * n // ranges), np.uint64(span * (n + 1) // ranges - 1)
            (_, own), (first, added) = leading.within(low, last), seeds.within(low, last)
            begins, lengths = np.empty((2, len(used)), np.int64)
            kernels.find_runs(lists, self.stencil.keys, low, last, begins, lengths)
            places, known = look_up(added.keys, own.keys)
            size = len(own.keys) + int(np.count_nonzero(~known))
            room = size + int(lengths.sum())
            keys, values = np.empty(room, np.uint64), np.empty(room, np.complex128)
            result = Sums(keys, values, np.empty(room), *np.empty((2, room), np.int32))
            for column, ours, theirs in zip(result, own, added, strict=False):
                column[:size] = np.concatenate([ours, theirs[~known]])
            values[places[known]] += added.values[known]
            result.waves[len(own.keys) : size] = first + np.flatnonzero(~known)
            result.terms[:size] = -1
            table = np.full(2 << room.bit_length(), -1, np.int32)
            size = kernels.add_products(
                self._waves, self.stencil.for_kernels, lists, begins, lengths, coefficients,
                squares, metric, table, size, *result,
            )  # fmt: skip
            yield span / ranges / 2**64, len(own.keys), result.rows(slice(size))

    def indices_of(self, sums: Sums) -> Indices:
        """Return the indices of terms of a result that are no seeds."""
        return self.indices[sums.waves] + self.stencil.indices[sums.terms]

    def matrix(self, pairing: Pairing, targets: Keys) -> list[sparse.coo_array]:
        """Return matrices whose sum takes coefficients to those of ascending targets."""
        members, starts, stops = pairing.lists()
        used = np.flatnonzero(stops > starts)
        # Keys are spread evenly, so their leading bits tell nearly where each stands.
        bits = len(targets).bit_length() + 1
        shift = np.uint64(64 - bits)
        counts = np.bincount((targets >> shift).astype(np.int64), minlength=2**bits)
        buckets = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
        batch_of_term = np.cumsum((stops - starts)[used]) // _BATCH_PRODUCTS
        member_keys, parts = self.keys[members], []
        for batch in np.split(used, np.flatnonzero(np.diff(batch_of_term)) + 1):
            lists = kernels.Lists(members, member_keys, batch, starts[batch], stops[batch])
            room = int((lists.stops - lists.starts).sum())
            rows, columns = np.empty((2, room), np.int32)
            values = np.empty(room, np.complex128)
            size = kernels.fill_matrix(
                self._waves, self.stencil.for_kernels, lists, targets, buckets, shift,
                self.stencil.linear.shape[1], rows, columns, values,
            )  # fmt: skip
            entries = values[:size].copy(), (rows[:size].copy(), columns[:size].copy())
            parts.append(sparse.coo_array(entries, shape=(len(targets), len(self.keys))))
        return parts
