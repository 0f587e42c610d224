"""The product of two series, to a given accuracy."""

import numpy as np

from cfc.arrays import norm
from cfc.spectra.convolution import Convolution, Pairing, Sums
from cfc.spectra.spectrum import (
    NEGATIVE,
    Accuracy,
    Spectrum,
    largest,
    merged,
    squared_lengths,
)
from cfc.spectra.stencil import Stencil

_FEW_PRODUCTS = 2**20
"""Up to this many, sorting them all is quicker than loading the compiled loops."""
_PRODUCTS_A_TERM = 30
"""The work that one product of series may take, for each term that the result may have."""


def product(left: Spectrum, right: Spectrum, accuracy: Accuracy) -> Spectrum:
    """Multiply two series, and carry their errors along."""
    long, short = (left, right) if len(left) >= len(right) else (right, left)
    real = left.real and right.real
    # Skipped products can add up in phase, so they get less room than dropped terms.
    spare = accuracy.relative * left.norm * right.norm / 8
    most_products = _PRODUCTS_A_TERM * accuracy.most_terms
    sizes = np.abs(long.coefficients), np.abs(short.coefficients)
    pairing = Pairing.of(*sizes, spare, most_products)
    convolution = Convolution(Stencil.multiplying(short), long.indices, long.keys, real)
    if pairing.products <= _FEW_PRODUCTS:
        sums, dropped = _sorted_sums(long, short, pairing, real), 0.0
    else:
        sums, dropped = _largest_sums(convolution, long, pairing, accuracy, 2 * spare)
    result = Spectrum.of(convolution.indices_of(sums), sums.values, real)
    lost = float(np.hypot(pairing.skipped, dropped))
    error = left.error * right.norm + right.error * left.norm + left.error * right.error
    weak_error = _weak_error(left, right) + _weak_error(right, left)
    return result.with_error(lost, lost).with_error(error, weak_error).pruned(accuracy)


def _sorted_sums(long: Spectrum, short: Spectrum, pairing: Pairing, real: bool) -> Sums:
    members, starts, stops = pairing.lists()
    lengths = stops - starts
    terms = np.repeat(np.arange(len(short)), lengths)
    waves = members[np.arange(len(terms)) + (starts - np.cumsum(lengths) + lengths)[terms]]
    keys = long.keys[waves] + short.keys[terms]
    if real:
        half = keys < NEGATIVE
        keys, waves, terms = keys[half], waves[half], terms[half]
    first, values = merged(keys, long.coefficients[waves] * short.coefficients[terms])
    return Sums(keys[first], values, np.zeros(len(first)), waves[first], terms[first])


def _largest_sums(
    convolution: Convolution, long: Spectrum, pairing: Pairing, accuracy: Accuracy, spare: float
) -> tuple[Sums, float]:
    """Return the terms of a product that are worth keeping, and the 2-norm of the others."""
    copies = 2 if convolution.half else 1
    parts, dropped = [], 0.0
    for width, _, sums in convolution.sums(long.coefficients, pairing, np.zeros(long.dim)):
        # Keys are random, so each range may take its share of the terms and of the error.
        sizes = np.abs(sums.values)
        kept = largest(sizes, spare * np.sqrt(width), int(2 * width * accuracy.most_terms) + 100)
        dropped = float(np.hypot(dropped, np.sqrt(copies) * norm(sizes[~kept])))
        parts.append(sums.rows(np.flatnonzero(kept)))
    return Sums.joined(parts), dropped


def _weak_error(inexact: Spectrum, other: Spectrum) -> float:
    """Carry a weak error through a product. The wave mu can lower a frequency by |mu|."""
    if not np.intersect1d(inexact.axes, other.axes).size:
        return inexact.weak_error * other.norm
    reach = 1 + np.sqrt(squared_lengths(other.indices))
    return inexact.weak_error * norm(reach * other.coefficients)
