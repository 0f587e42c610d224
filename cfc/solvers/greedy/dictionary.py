"""The atoms that matching pursuit chooses from: groups of one or two normalised columns."""

from abc import ABC, abstractmethod

import numpy as np

from cfc.arrays import Complexes, Floats, Integers, Values, blocks
from cfc.collocation.assembly import assemble
from cfc.collocation.system import System
from cfc.collocation.transform import Transform
from cfc.collocation.waves import tiles
from cfc.index_sets.sparse import positions
from cfc.solvers.factorisation import squares


class Columns(ABC):
    """A system's columns Phi, exact one by one, and in single precision all at once."""

    inverse_norms: Floats

    @abstractmethod
    def parts(self, which: Integers) -> Floats:
        """Return some columns as `System.parts` has them."""

    @abstractmethod
    def screen(self, vectors: Values) -> tuple[Values, Values]:
        """Return Re Phi^T v and Im Phi^T v over |Phi|, each (k, n), for k real vectors."""


def _inverse_roots(values: Floats) -> Floats:
    return np.divide(1, np.sqrt(values), out=np.zeros_like(values), where=values > 0)


class StoredColumns(Columns):
    """Columns held in memory."""

    def __init__(self, system: System) -> None:
        self._parts = system.parts
        flat = self._parts.reshape(len(self._parts), -1)
        self.inverse_norms = np.empty(len(flat))
        single = np.empty(flat.shape, np.float32)
        for rows in blocks(len(flat), 2**16 // flat.shape[1]):
            self.inverse_norms[rows] = _inverse_roots(np.vecdot(flat[rows], flat[rows]))
            np.multiply(flat[rows], self.inverse_norms[rows, None], out=single[rows])
        self._single = single.reshape(-1, system.samples)

    def parts(self, which: Integers) -> Floats:
        return self._parts[which]

    def screen(self, vectors: Values) -> tuple[Values, Values]:
        single = vectors.astype(np.float32)
        if len(single) <= 2:  # a matrix product would first repack the whole matrix
            sums = np.array([self._single @ vector for vector in single])
        else:
            sums = (self._single @ single.T).T
        return sums[:, ::2], sums[:, 1::2]


class FreeColumns(Columns):
    """Columns that are never all in memory."""

    def __init__(self, system: System, memory: float) -> None:
        self._system = system
        energies = np.zeros(len(system.indices))
        for columns, _, tile in tiles(system.indices, system.operator):
            energies[columns] += np.vecdot(tile, tile).real
        self._transform = Transform(system.operator, system.indices, np.complex64, memory)
        self._weights = (self._transform.scale * _inverse_roots(energies)).astype(np.float32)
        self.inverse_norms = system.operator.source.scales(system.indices) * _inverse_roots(
            energies
        )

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
        self.indices = system.indices

    @abstractmethod
    def scores(self, residuals: Values) -> Values:
        """Return the score of every atom for each unit residual, in single precision."""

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

    def _products(self, residuals: Values) -> tuple[Values, Values, Values, Values]:
        """Return the four real products in Phi^H r: Re Re, Im Im, Re Im and Im Re."""
        real, imag = self.source.screen(np.concatenate([residuals.real, residuals.imag]))
        k = len(residuals)
        return real[:k], imag[k:], real[k:], imag[:k]


class RealPairs(Dictionary):
    """A real system in conjugate pairs: Re Phi and Im Phi, in real arithmetic."""

    width = 2
    dtype = np.float64

    def scores(self, residuals: Values) -> Values:
        real, imag = self.source.screen(residuals)
        return np.asarray(real * real + imag * imag)

    def columns(self, atoms: Integers) -> Values:
        parts = self.source.parts(atoms)
        parts *= self.source.inverse_norms[atoms, None, None]
        return parts.reshape(2 * len(atoms), -1)

    def coefficients(self, atoms: Integers, weights: Values) -> Complexes:
        return self._spread(atoms, weights[:, 0] - 1j * weights[:, 1])

    def charges(self, atoms: Integers) -> Integers:
        return np.where(self.indices.lengths[atoms] > 0, 2, 1)


class RealSingles(Dictionary):
    """A real system column by column: atom j is Phi_j, and atom n + j its conjugate."""

    def scores(self, residuals: Values) -> Values:
        rr, ii, ri, ir = self._products(residuals)
        return np.hstack([(rr + ii) ** 2 + (ri - ir) ** 2, (rr - ii) ** 2 + (ri + ir) ** 2])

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
        rr, ii, ri, ir = self._products(residuals)
        return np.asarray((rr + ii) ** 2 + (ri - ir) ** 2)

    def columns(self, atoms: Integers) -> Values:
        return self._unit(atoms)

    def coefficients(self, atoms: Integers, weights: Values) -> Complexes:
        return self._spread(atoms, weights[:, 0])


class ComplexPairs(ComplexSingles):
    """A complex system in pairs +-nu. An index without a partner pairs with a zero column."""

    width = 2

    def __init__(self, columns: Columns, system: System) -> None:
        super().__init__(columns, system)
        own, partner = np.arange(len(self.indices)), positions(-self.indices, self.indices)
        partner = np.where(partner < 0, own, partner)
        self.pairs = np.column_stack([own, partner])[own <= partner]
        self.paired = self.pairs[:, 0] != self.pairs[:, 1]

    def scores(self, residuals: Values) -> Values:
        singles = super().scores(residuals)
        return np.asarray(singles[:, self.pairs[:, 0]] + self.paired * singles[:, self.pairs[:, 1]])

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
