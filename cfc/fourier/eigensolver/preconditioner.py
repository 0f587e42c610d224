"""An approximate inverse of a Hermitian operator less a shift, on a set of waves.

Where the set's matrix can be ordered into a narrow band, its Cholesky factor gives the inverse
itself, whatever the contrast. Otherwise each wave is divided by the mean operator's value there.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from cfc.arrays import Complexes, Integers, Values
from cfc.fourier.galerkin.space import Space
from cfc.fourier.spectra.equation import SeriesEquation
from cfc.fourier.spectra.spectrum import keys_of, stacked

_WELL_CONDITIONED = 30
"""Up to this condition number, iterating costs less than factorising."""
_MOST_ENTRIES = 2**24
"""The limit on the entries of the sparse matrix, and on those of its band."""
_MOST_PRODUCTS = 1e10
"""The limit on the products in the factorisation, which then takes a second or two."""

Preconditioner = Callable[[Values], Values]
"""Acts on each column of a matrix of the space's orthonormal coordinates."""


def preconditioner(space: Space, lowest: float, distance: float) -> Preconditioner:
    """Return a positive definite inverse, shifted to `distance` below a guessed lowest value."""
    if _condition(space.equation) > _WELL_CONDITIONED and (banded := _banded(space)) is not None:
        band, order = banded
        band[0] -= lowest - distance
        with suppress(linalg.LinAlgError):  # the shift is above the lowest value after all
            factor = linalg.cholesky_banded(band, lower=True, check_finite=False)
            return lambda block: _solved(space, factor, order, block)
    symbol = space.by_coordinate(space.symbol.real)[:, None]
    return lambda block: block / symbol


def _condition(equation: SeriesEquation) -> float:
    """Estimate the condition number that dividing by the mean operator leaves."""
    contrast = float((equation.mean_diffusion.real / equation.least_diffusion).max())
    return contrast + equation.c.variation / float(equation.metric.min())


def _banded(space: Space) -> tuple[Complexes, Integers] | None:
    """Return the lower band of the matrix, and the order of its waves, if it is affordable.

    The waves are the space's own, followed in a real one by the negatives of all but the first.
    """
    size, stencil = space.terms, space.equation.stencil
    if size * len(stencil) > _MOST_ENTRIES:
        return None
    own = space.indices(np.arange(len(space.u)))
    indices = stacked([own, -own[1:]]) if space.real else own
    by_key = np.argsort(keys := keys_of(indices))
    matrix = stencil.block(indices[by_key], keys[by_key]).tocsr()
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    lower = sparse.tril(matrix[order][:, order], format="coo")
    width = int((lower.row - lower.col).max()) + 1
    if size * width > _MOST_ENTRIES or size * width**2 > _MOST_PRODUCTS:
        return None
    band = np.zeros((width, size), np.complex128, order="F")
    band[lower.row - lower.col, lower.col] = lower.data
    return band, by_key[order]


def _solved(space: Space, factor: Complexes, order: Integers, block: Values) -> Values:
    whole = np.column_stack([space.from_vector(x) for x in np.ascontiguousarray(block.T)])
    if space.real:
        whole = np.vstack([whole, whole[1:].conj()])
    whole[order] = linalg.cho_solve_banded((factor, True), whole[order], check_finite=False)
    own = np.ascontiguousarray(whole[: len(space.u)].T)
    return np.column_stack([space.as_vector(u) for u in own])
