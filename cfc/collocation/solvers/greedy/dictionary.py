"""The atoms that matching pursuit chooses from: groups of one or two normalised columns."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from cfc.arrays import Complexes, Floats, Integers, Values, blocks
from cfc.collocation.assembly import assemble
from cfc.collocation.solvers.factorisation import squares, times_few
from cfc.collocation.system import System
from cfc.collocation.transform import Transform
from cfc.expansions.tables import tiles
from cfc.index_sets.sparse import positions

VANISHED = 1e-14
"""A residual of this size, of a unit target, is rounding."""
ORTHOGONAL = 1e-12
"""No atom is taken at a smaller cosine with the residual."""
_CACHED_ENTRIES = 2**16
_WHOLE_GRAM = 1 / 16
"""After this share of its rows, the whole Gram matrix is made: by symmetry, at half the price."""


class Columns(ABC):
    """A system's columns Phi, exact one by one, and in single precision all at once."""

    inverse_norms: Floats

    @abstractmethod
    def parts(self, which: Integers) -> Floats:
        """Return some columns as `System.parts` has them."""

    @abstractmethod
    def screen(self, vectors: Values) -> tuple[Values, Values]:
        """Return Re Phi^T v and Im Phi^T v over |Phi|, each (k, n), for k real vectors."""

    def products(self, vectors: Values) -> tuple[Values, Values]:
        """Return the same in double precision, where the columns are in memory."""
        raise NotImplementedError

    def gram(self, which: Integers) -> tuple[Values, Values]:
        """Return `products` for the real parts of some unit columns, and then the imaginary."""
        raise NotImplementedError


def _inverse_roots(values: Floats) -> Floats:
    return np.divide(1, np.sqrt(values), out=np.zeros_like(values), where=values > 0)


class StoredColumns(Columns):
    """Columns held in memory."""

    def __init__(self, system: System) -> None:
        self._parts = system.parts
        self._flat = flat = self._parts.reshape(len(self._parts), -1)
        self._rows = flat.reshape(-1, system.samples)
        self.inverse_norms = _inverse_roots(np.vecdot(flat, flat))
        self._gram_rows = 0

    @cached_property
    def _single(self) -> Values:
        single = np.empty(self._flat.shape, np.float32)
        for rows in blocks(len(single), _CACHED_ENTRIES // single.shape[1]):
            np.multiply(self._flat[rows], self.inverse_norms[rows, None], out=single[rows])
        return single.reshape(2 * len(single), -1)

    def parts(self, which: Integers) -> Floats:
        return self._parts[which]

    def screen(self, vectors: Values) -> tuple[Values, Values]:
        sums = times_few(self._single, vectors.astype(np.float32))
        return np.ascontiguousarray(sums[::2].T), np.ascontiguousarray(sums[1::2].T)

    def products(self, vectors: Values) -> tuple[Values, Values]:
        return self._normalised(times_few(self._rows, vectors).T)

    def gram(self, which: Integers) -> tuple[Values, Values]:
        rows = np.concatenate([2 * which, 2 * which + 1])
        scales = np.tile(self.inverse_norms[which], 2)
        self._gram_rows += len(rows)
        if self._gram_rows < _WHOLE_GRAM * len(self._rows):
            return self.products(self._rows[rows] * scales[:, None])
        return self._normalised(self._whole_gram[rows] * scales[:, None])

    @cached_property
    def _whole_gram(self) -> Floats:
        return self._rows @ self._rows.T

    def _normalised(self, sums: Floats) -> tuple[Floats, Floats]:
        return sums[:, ::2] * self.inverse_norms, sums[:, 1::2] * self.inverse_norms


class FreeColumns(Columns):
    """Columns that are never all in memory."""

    def __init__(self, system: System, memory: float) -> None:
        self._system = system
        energies = np.zeros(len(system.indices))
        for columns, _, tile in tiles(system.operator.basis, system.indices, system.operator):
            energies[columns] += np.vecdot(tile, tile).real
        self._transform = Transform(system.operator, system.indices, np.complex64, memory)
        roots = _inverse_roots(energies)
        self._weights = (self._transform.scale * roots).astype(np.float32)
        self.inverse_norms = system.operator.source.scales(system.indices) * roots

    def parts(self, which: Integers) -> Floats:
        return assemble(self._system.operator, self._system.indices[which])

    def screen(self, vectors: Values) -> tuple[Values, Values]:
        sums = self._transform(vectors)
        sums *= self._weights
        return sums.real, sums.imag


class Dictionary(ABC):
    """Atoms of `width` columns each. An atom's score is its squared correlation with a residual."""

    width: int = 1
    dtype: type = np.complex128

    def __init__(self, columns: Columns, system: System) -> None:
        self.source = columns
        self.indices, self.basis = system.indices, system.operator.basis

    @abstractmethod
    def scores(self, residuals: Values) -> Values:
        """Return the score of every atom for each unit residual, in single precision."""

    @abstractmethod
    def products(self, vectors: Values) -> Values:
        """Return v^H A for each vector v, in double precision. A has the columns of all atoms."""

    @abstractmethod
    def gram_rows(self, atoms: Integers) -> Values:
        """Return the rows of A^H A for the columns of some atoms."""

    @abstractmethod
    def columns(self, atoms: Integers) -> Values:
        """Return the columns of some atoms, one atom after another."""

    @abstractmethod
    def coefficients(self, atoms: Integers, weights: Values) -> Complexes:
        """Return the system's z for weights of shape (len(atoms), width)."""

    def charges(self, atoms: Integers) -> Integers:
        """Return how many of the paper's columns each atom stands for."""
        return np.ones(len(atoms), int)

    def _unit(self, which: Integers) -> Complexes:
        parts, scale = self.source.parts(which), self.source.inverse_norms[which, None]
        columns = np.empty(parts.shape[::2], np.complex128)
        np.multiply(parts[:, 0], scale, out=columns.real)
        np.multiply(parts[:, 1], scale, out=columns.imag)
        return columns

    def _spread(self, which: Integers, weights: Values) -> Complexes:
        z = np.zeros(len(self.indices), np.complex128)
        np.add.at(z, which, weights)
        return z * self.source.inverse_norms


def _parts_of(vectors: Values) -> Floats:
    return np.concatenate([vectors.real, vectors.imag])


def _split_products(real: Values, imag: Values) -> tuple[Values, Values, Values, Values]:
    """Split the products of Phi with `_parts_of` vectors: Re Re, Im Im, Re Im and Im Re."""
    k = len(real) // 2
    return real[:k], imag[k:], real[k:], imag[:k]


class RealPairs(Dictionary):
    """A real system in conjugate pairs: Re Phi and Im Phi, in real arithmetic."""

    width = 2
    dtype = np.float64

    def scores(self, residuals: Values) -> Values:
        real, imag = self.source.screen(residuals)
        return np.asarray(real * real + imag * imag)

    def products(self, vectors: Values) -> Values:
        return np.stack(self.source.products(vectors), axis=2).reshape(len(vectors), -1)

    def gram_rows(self, atoms: Integers) -> Values:
        rows = np.stack(self.source.gram(atoms), axis=2).reshape(2, len(atoms), -1)
        return rows.swapaxes(0, 1).reshape(2 * len(atoms), -1)

    def columns(self, atoms: Integers) -> Values:
        parts = self.source.parts(atoms)
        parts *= self.source.inverse_norms[atoms, None, None]
        return parts.reshape(2 * len(atoms), -1)

    def coefficients(self, atoms: Integers, weights: Values) -> Complexes:
        return self._spread(atoms, weights[:, 0] - 1j * weights[:, 1])

    def charges(self, atoms: Integers) -> Integers:
        return 1 + np.abs(self.basis.signs(self.indices[atoms]))


class RealSingles(Dictionary):
    """A real system column by column: atom j is Phi_j, and atom n + j its conjugate."""

    def scores(self, residuals: Values) -> Values:
        rr, ii, ri, ir = _split_products(*self.source.screen(_parts_of(residuals)))
        return np.hstack([(rr + ii) ** 2 + (ri - ir) ** 2, (rr - ii) ** 2 + (ri + ir) ** 2])

    def products(self, vectors: Values) -> Values:
        return self._joined(*_split_products(*self.source.products(_parts_of(vectors))))

    def gram_rows(self, atoms: Integers) -> Values:
        mirrored, which = np.divmod(atoms, len(self.indices))
        rr, ii, ri, ir = _split_products(*self.source.gram(which))
        signs = 1.0 - 2 * mirrored[:, None]
        return self._joined(rr, signs * ii, signs * ri, ir)

    @staticmethod
    def _joined(rr: Floats, ii: Floats, ri: Floats, ir: Floats) -> Complexes:
        result = np.empty((len(rr), 2, rr.shape[1]), np.complex128)
        result.real[:, 0], result.imag[:, 0] = rr + ii, ir - ri
        result.real[:, 1], result.imag[:, 1] = rr - ii, -ir - ri
        return result.reshape(len(rr), -1)

    def columns(self, atoms: Integers) -> Values:
        mirrored, which = np.divmod(atoms, len(self.indices))
        columns = self._unit(which)
        return np.conjugate(columns, out=columns, where=mirrored[:, None] > 0)

    def coefficients(self, atoms: Integers, weights: Values) -> Complexes:
        mirrored, which = np.divmod(atoms, len(self.indices))
        return self._spread(which, np.where(mirrored, weights[:, 0].conj(), weights[:, 0]))


class ComplexSingles(Dictionary):
    """A complex system column by column."""

    def scores(self, residuals: Values) -> Values:
        rr, ii, ri, ir = _split_products(*self.source.screen(_parts_of(residuals)))
        return np.asarray((rr + ii) ** 2 + (ri - ir) ** 2)

    def products(self, vectors: Values) -> Values:
        rr, ii, ri, ir = _split_products(*self.source.products(_parts_of(vectors)))
        return np.asarray(rr + ii + 1j * (ir - ri))

    def gram_rows(self, atoms: Integers) -> Values:
        rr, ii, ri, ir = _split_products(*self.source.gram(atoms))
        return np.asarray(rr + ii + 1j * (ir - ri))

    def columns(self, atoms: Integers) -> Values:
        return self._unit(atoms)

    def coefficients(self, atoms: Integers, weights: Values) -> Complexes:
        return self._spread(atoms, weights[:, 0])


class ComplexPairs(ComplexSingles):
    """A complex system in conjugate pairs. An index without a partner pairs with a zero column."""

    width = 2

    def __init__(self, columns: Columns, system: System) -> None:
        super().__init__(columns, system)
        own = np.arange(len(self.indices))
        partner = positions(self.basis.conjugate(self.indices), self.indices)
        partner = np.where(partner < 0, own, partner)
        self.pairs = np.column_stack([own, partner])[own <= partner]
        self.paired = self.pairs[:, 0] != self.pairs[:, 1]

    def scores(self, residuals: Values) -> Values:
        singles = super().scores(residuals)
        return np.asarray(singles[:, self.pairs[:, 0]] + self.paired * singles[:, self.pairs[:, 1]])

    def products(self, vectors: Values) -> Values:
        return self._in_pairs(super().products(vectors))

    def gram_rows(self, atoms: Integers) -> Values:
        rows = self._in_pairs(super().gram_rows(self.pairs[atoms].ravel()))
        rows[1::2] *= self.paired[atoms, None]
        return rows

    def _in_pairs(self, products: Values) -> Values:
        products = products[:, self.pairs.ravel()]
        products[:, 1::2] *= self.paired
        return products

    def columns(self, atoms: Integers) -> Values:
        columns = self._unit(self.pairs[atoms].ravel())
        columns[1::2] *= self.paired[atoms, None]
        return columns

    def coefficients(self, atoms: Integers, weights: Values) -> Complexes:
        return self._spread(self.pairs[atoms].ravel(), weights.ravel())

    def charges(self, atoms: Integers) -> Integers:
        return np.asarray(1 + self.paired[atoms])


def exact_scores(dictionary: Dictionary, atoms: Integers, residual: Values) -> Floats:
    """Return the scores of a few atoms in double precision."""
    products = squares(dictionary.columns(atoms) @ residual.conj())
    return np.asarray(products.reshape(len(atoms), -1).sum(axis=1))
