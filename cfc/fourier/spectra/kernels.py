"""The compiled loops of `convolution.py`. `Stencil` gives the factor that they compute."""

from typing import NamedTuple

import numpy as np

from cfc.arrays import Complexes, Floats, Integers
from cfc.compiled import kernel
from cfc.fourier.spectra.spectrum import Keys

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
"""2^64 over the golden ratio. Multiplying by it spreads nearby keys over a hash table."""
_HIGH_BITS = np.uint64(32)


class Waves(NamedTuple):
    """Indices in CSR form, with their keys and the sums that `Stencil.common` multiplies."""

    keys: Keys
    common: Floats
    starts: Integers
    axes: Integers
    frequencies: Floats


class StencilTables(NamedTuple):
    """A stencil, with its tables in CSR form."""

    keys: Keys
    plain: Complexes
    common: Complexes
    starts: Integers
    axes: Integers
    quadratic: Complexes
    linear: Complexes
    frequencies: Floats


class Lists(NamedTuple):
    """The term `terms[n]` meets the waves `members[starts[n]:stops[n]]`, whose keys ascend."""

    members: Integers
    keys: Keys
    terms: Integers
    starts: Integers
    stops: Integers


@kernel
def find_runs(
    lists: Lists, keys: Keys, low: np.uint64, last: np.uint64, begins: Integers, lengths: Integers
) -> None:
    """Find the cyclic run of each list whose keys, plus its term's, lie from `low` to `last`."""
    for n in range(len(lists.terms)):
        run, own_key = lists.keys[lists.starts[n] : lists.stops[n]], keys[lists.terms[n]]
        begin = np.searchsorted(run, low - own_key)
        end = np.searchsorted(run, last - own_key, side="right")
        begins[n] = lists.starts[n] + begin
        lengths[n] = end - begin if low - own_key <= last - own_key else end - begin + len(run)


@kernel
def add_products(
    waves: Waves,
    terms: StencilTables,
    lists: Lists,
    begins: Integers,
    lengths: Integers,
    coefficients: Complexes,
    squares: Floats,
    metric: Floats,
    table: Integers,
    size: int,
    keys: Keys,
    values: Complexes,
    new_squares: Floats,
    from_wave: Integers,
    from_term: Integers,
) -> int:
    """Add the products of some runs to the `size` terms in the last five arrays; return the size.

    `table` is an empty hash table, with open addressing, of positions in those arrays.
    """
    _, common, starts, axes, frequencies = waves
    members, member_keys = lists.members, lists.keys
    mask = len(table) - 1
    for position in range(size):
        slot = np.int64((keys[position] * _GOLDEN) >> _HIGH_BITS) & mask
        while table[slot] >= 0:
            slot = (slot + 1) & mask
        table[slot] = position
    quadratic = np.zeros(len(metric), np.complex128)
    linear = np.zeros(len(metric), np.complex128)
    pull = np.zeros(len(metric))
    for n in range(len(lists.terms)):
        term, member = lists.terms[n], begins[n]
        own_square = 0.0
        for entry in range(terms.starts[term], terms.starts[term + 1]):
            axis = terms.axes[entry]
            quadratic[axis], linear[axis] = terms.quadratic[entry], terms.linear[entry]
            pull[axis] = 2 * metric[axis] * terms.frequencies[entry]
            own_square += metric[axis] * terms.frequencies[entry] ** 2
        own_key, own_plain, own_common = terms.keys[term], terms.plain[term], terms.common[term]
        for _ in range(lengths[n]):
            if member == lists.stops[n]:
                member = lists.starts[n]
            wave, key = members[member], member_keys[member] + own_key
            member += 1
            factor = own_plain + own_common * common[wave]
            square = squares[wave] + own_square
            for entry in range(starts[wave], starts[wave + 1]):
                axis, nu = axes[entry], frequencies[entry]
                a, b = quadratic[axis], linear[axis]
                factor += complex((a.real * nu + b.real) * nu, (a.imag * nu + b.imag) * nu)
                square += pull[axis] * nu
            slot = np.int64((key * _GOLDEN) >> _HIGH_BITS) & mask
            while table[slot] >= 0 and keys[table[slot]] != key:
                slot = (slot + 1) & mask
            if table[slot] < 0:
                table[slot] = size
                keys[size], values[size], new_squares[size] = key, 0, square
                from_wave[size], from_term[size] = wave, term
                size += 1
            values[table[slot]] += factor * coefficients[wave]
        for entry in range(terms.starts[term], terms.starts[term + 1]):
            axis = terms.axes[entry]
            quadratic[axis], linear[axis], pull[axis] = 0, 0, 0
    return size


@kernel
def fill_matrix(
    waves: Waves,
    terms: StencilTables,
    lists: Lists,
    targets: Keys,
    buckets: Integers,
    shift: np.uint64,
    dim: int,
    rows: Integers,
    columns: Integers,
    values: Complexes,
) -> int:
    """List the products that land on a target, and return their number.

    The targets whose keys, shifted, equal b start at `buckets[b]`.
    """
    _, common, starts, axes, frequencies = waves
    members, member_keys = lists.members, lists.keys
    quadratic = np.zeros(dim, np.complex128)
    linear = np.zeros(dim, np.complex128)
    size = 0
    for n in range(len(lists.terms)):
        term = lists.terms[n]
        for entry in range(terms.starts[term], terms.starts[term + 1]):
            axis = terms.axes[entry]
            quadratic[axis], linear[axis] = terms.quadratic[entry], terms.linear[entry]
        own_key, own_plain, own_common = terms.keys[term], terms.plain[term], terms.common[term]
        for member in range(lists.starts[n], lists.stops[n]):
            key = member_keys[member] + own_key
            bucket = np.int64(key >> shift)
            for row in range(buckets[bucket], buckets[bucket + 1]):
                if targets[row] == key:
                    wave = members[member]
                    factor = own_plain + own_common * common[wave]
                    for entry in range(starts[wave], starts[wave + 1]):
                        nu = frequencies[entry]
                        a, b = quadratic[axes[entry]], linear[axes[entry]]
                        factor += complex((a.real * nu + b.real) * nu, (a.imag * nu + b.imag) * nu)
                    rows[size], columns[size], values[size] = row, wave, factor
                    size += 1
        for entry in range(terms.starts[term], terms.starts[term + 1]):
            quadratic[terms.axes[entry]], linear[terms.axes[entry]] = 0, 0
    return size
