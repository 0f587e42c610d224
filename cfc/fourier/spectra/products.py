"""The product of two series, to a given accuracy."""

import numpy as np

from cfc.arrays import norm, runs
from cfc.fourier.spectra.convolution import Convolution, Pairing, Sums
from cfc.fourier.spectra.series_error import SeriesError
from cfc.fourier.spectra.spectrum import NEGATIVE, Accuracy, Spectrum, largest, merged
from cfc.fourier.spectra.stencil import Stencil

_FEW_PRODUCTS = 2**20
"""Up to this many, sorting them all is quicker than loading the compiled loops."""
_PILED_UP = 100
"""Skipped products that land on one wave add up to at most this many times the largest."""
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
        sums, dropped = _sorted_sums(long, short, pairing, real), SeriesError()
    else:
        sums, dropped = _largest_sums(convolution, long, pairing, accuracy, 4 * spare)
    result = Spectrum.of(convolution.indices_of(sums), sums.values, real)
    skipped = SeriesError.anywhere(pairing.skipped)
    skipped = skipped._replace(peak=min(skipped.peak, _PILED_UP * pairing.largest_skipped))
    carried = _carried(left, right).plus(_carried(right, left)).plus(_second_order(left, right))
    return result.with_error(skipped.beside(dropped).beside(carried)).pruned(accuracy)


def _sorted_sums(long: Spectrum, short: Spectrum, pairing: Pairing, real: bool) -> Sums:
    members, starts, stops = pairing.lists()
    terms, places = runs(stops - starts)
    waves = members[starts[terms] + places]
    keys = long.keys[waves] + short.keys[terms]
    if real:
        half = keys < NEGATIVE
        keys, waves, terms = keys[half], waves[half], terms[half]
    first, values = merged(keys, long.coefficients[waves] * short.coefficients[terms])
    return Sums(keys[first], values, np.zeros(len(first)), waves[first], terms[first])


def _largest_sums(
    convolution: Convolution, long: Spectrum, pairing: Pairing, accuracy: Accuracy, spare: float
) -> tuple[Sums, SeriesError]:
    """Return the terms of a product that are worth keeping, and the error without the others."""
    parts, dropped = [], SeriesError()
    for width, _, sums in convolution.sums(long.coefficients, pairing, np.ones(long.dim)):
        # Keys are random, so each range may take its share of the terms and of the error.
        sizes = np.abs(sums.values)
        ranked = sizes / np.maximum(sums.squares, 1) if accuracy.in_h_minus_2 else sizes
        kept = largest(ranked, spare * np.sqrt(width), int(width * accuracy.most_terms) + 100)
        lost = SeriesError.of_terms(sizes[~kept], sums.squares[~kept])
        peak = max(dropped.peak, lost.peak)
        dropped = dropped.beside(lost.scaled(np.sqrt(2) if convolution.half else 1.0))
        dropped = dropped._replace(peak=peak)
        parts.append(sums.rows(np.flatnonzero(kept)))
    return Sums.joined(parts), dropped


def _apart(left: Spectrum, right: Spectrum) -> bool:
    """Say whether two series have no variable in common, as far as their terms show."""
    return len(left.axes) > 0 < len(right.axes) and not np.intersect1d(left.axes, right.axes).size


def _second_order(left: Spectrum, right: Spectrum) -> SeriesError:
    """Return the product of two factors' errors."""
    a, b = left.error, right.error
    if _apart(left, right):
        return SeriesError(a.l2 * b.l2, a.h_minus_1 * b.h_minus_1, a.peak * b.peak)
    return SeriesError.anywhere(a.l2 * b.l2)


def _carried(inexact: Spectrum, other: Spectrum) -> SeriesError:
    """Return what one factor's error does to a product. The wave mu can lower |nu| by |mu|."""
    error, sizes = inexact.error, np.abs(other.coefficients)
    whole = error.l2 * other.norm
    if not whole or _apart(inexact, other):
        return SeriesError(whole, error.h_minus_2 * other.norm, error.peak * sizes.max(initial=0.0))
    reach = (1 + np.sqrt(other.squares)) ** 2
    h_minus_2 = min(error.h_minus_2 * norm(reach * sizes), whole)
    return SeriesError(whole, h_minus_2, min(error.peak * float(sizes.sum()), whole))
