"""The Gram matrix of the functions Phi, from the Fourier coefficients of the diffusion."""

import numpy as np
from scipy.linalg import eigvalsh
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, eigsh

from cfc.index_sets import sparse
from cfc.index_sets.sparse import IndexSet
from cfc.memory import require_memory
from cfc.theory.spectrum import DiffusionSeries

_DENSE = 1000


def expansions(spectrum: DiffusionSeries, indices: IndexSet) -> csr_array:
    """Return E, whose row nu holds the Fourier coefficients of Phi_nu, so that G = E E^H.

    Phi_nu is the sum over tau of (1 + tau . nu / |nu|^2) e_tau F_(tau + nu).
    """
    taus = sparse.concatenate([sparse.zero_index(indices.dim), spectrum.indices])
    coefficients = np.append(spectrum.mean, spectrum.coefficients)
    slots = indices.axes.shape[1] + taus.axes.shape[1]
    size = (100 + 50 * slots) * len(indices) * len(taus)
    require_memory("index_set: the Gram matrix", size, "Lower the order.")
    rows, terms = np.divmod(np.arange(len(indices) * len(taus)), len(taus))
    nu, tau = indices[rows], taus[terms]
    entries = nu.frequencies.astype(float)
    shared = nu.axes[:, :, None] == tau.axes[:, None]
    products = np.einsum("ij,ijk,ik->i", entries, shared, tau.frequencies)
    values = (1 + products / (entries**2).sum(axis=1)) * coefficients[terms]
    columns = np.unique(sparse.first_occurrences(sparse.add(nu, tau)), return_inverse=True)[1]
    return csr_array((values, (rows, columns)))


def extreme_eigenvalues(factor: csr_array) -> tuple[float, float]:
    """Return the least and the greatest eigenvalue of E E^H."""
    adjoint, size = factor.conj().T.tocsr(), factor.shape[0]
    if size <= _DENSE:
        values = eigvalsh((factor @ adjoint).toarray())
        return float(values[0]), float(values[-1])
    gram = LinearOperator((size, size), lambda z: factor @ (adjoint @ z), dtype=np.complex128)
    start = np.random.default_rng(0).standard_normal(size)
    ends = (eigsh(gram, 1, which=end, v0=start, ncv=40, tol=1e-8)[0][0] for end in ("SA", "LA"))
    least, greatest = map(float, ends)
    return least, greatest
