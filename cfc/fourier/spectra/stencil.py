"""A differential operator whose coefficients are short Fourier series."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from cfc.arrays import Complexes, Floats, Integers, Values
from cfc.fourier.spectra import kernels
from cfc.fourier.spectra.spectrum import Indices, Keys, Spectrum, look_up, squared_lengths

_SHORT = 32


@dataclass(frozen=True, eq=False)
class Stencil:
    """The term mu takes the wave nu to the wave nu + mu, with the factor

        plain[mu] + common[mu] sum_j weights[j] nu_j^2
                  + sum_j (quadratic[mu, j] nu_j^2 + linear[mu, j] nu_j).

    `common` serves the axes that share one diffusion, so that the two tables, which are SciPy CSR
    arrays, stay sparse. The terms are in no particular order. For each of `pairs`, `linear` has a
    further column, which goes with nu_i nu_j as if that were one more entry of nu.
    """

    indices: Indices
    keys: Keys
    plain: Complexes
    common: Complexes
    quadratic: sparse.csr_array
    linear: sparse.csr_array
    weights: Floats
    pairs: tuple[tuple[int, ...], ...] = ()

    @classmethod
    def multiplying(cls, factor: Spectrum) -> "Stencil":
        """Return the operator that multiplies by a function."""
        none = sparse.csr_array(factor.indices.shape, dtype=np.complex128)
        plain, weights = factor.coefficients, np.zeros(factor.dim)
        common = np.zeros_like(plain)
        return cls(factor.indices, factor.keys, plain, common, none, none, weights)

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def is_short(self) -> bool:
        """Whether its matrices in a few phases stay sparse when they are factorised."""
        return len(self) <= _SHORT

    def terms(self, rows: Integers) -> "Stencil":
        """Return the operator of some of the terms."""
        vectors = self.keys[rows], self.plain[rows], self.common[rows]
        tables = self.quadratic[rows], self.linear[rows]
        return Stencil(self.indices[rows], *vectors, *tables, self.weights, self.pairs)

    def extended(self, indices: Indices) -> Indices:
        """Return indices with their further entries for `pairs`."""
        if not self.pairs:
            return indices
        left, right = np.array(self.pairs).T
        products = indices[:, left].multiply(indices[:, right])
        return cast(Indices, sparse.hstack([indices, products], "csr"))

    @cached_property
    def for_kernels(self) -> kernels.StencilTables:
        """The two tables and the indices on one CSR pattern."""
        quadratic, linear, indices = (
            sparse.csr_array((table.data, table.indices, table.indptr), self.linear.shape)
            for table in (self.quadratic, self.linear, self.indices)
        )
        pattern = (abs(quadratic) + abs(linear) + abs(indices)).tocsr()
        starts, axes = pattern.indptr.astype(np.int64), pattern.indices.astype(np.int64)
        rows = np.repeat(np.arange(len(self)), np.diff(starts))

        def values(table: sparse.csr_array, dtype: type) -> Values:
            return np.asarray(table[rows, axes] if table.nnz else np.zeros(len(rows)), dtype)

        tables = values(quadratic, complex), values(linear, complex), values(indices, float)
        return kernels.StencilTables(self.keys, self.plain, self.common, starts, axes, *tables)

    def block(self, indices: Indices, keys: Keys) -> sparse.csc_array:
        """Return the Galerkin matrix of a few waves, whose keys ascend."""
        by_axis = indices.multiply(indices) @ self.quadratic.T
        by_axis += self.extended(indices) @ self.linear.T
        shared = np.outer(squared_lengths(indices, self.weights), self.common)
        factors = self.plain + shared + by_axis.toarray()
        targets, found = look_up(keys[:, None] + self.keys, keys)
        entries = factors[found], (targets[found], np.nonzero(found)[0])
        return sparse.csc_array(entries, shape=(len(keys), len(keys)))


def sparse_lu(block: sparse.csc_array, least_pivot: float) -> SuperLU | None:
    """Factorise a stencil's block, unless it is singular.

    The pattern is symmetric, and pivoting off the diagonal would fill it in. So a diagonal entry
    serves while it is at least `least_pivot` of the largest in its column.
    """
    try:
        return splu(
            block,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=least_pivot,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return None
