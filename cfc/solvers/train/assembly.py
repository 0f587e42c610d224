"""The Galerkin equations on a product of spaces.

Each term of the weak form is a train of its coefficient at the nodes. Along each axis the test and
the trial function are differentiated or not, and the core has a block of nodes for each of those
cases. So the terms add up, and are rounded, as plain trains do.

The basis along each axis diagonalises a separable model of the operator, which is the
preconditioner: each coefficient is replaced by its means over the other axes.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfc.arrays import EPSILON, Floats, Values, norm
from cfc.expansions import cores as tt
from cfc.problem.boundary import Face
from cfc.problem.terms import Term
from cfc.solvers.train import pieces, spaces
from cfc.solvers.train.functions import Function, Nodes, is_separated
from cfc.solvers.train.model import Model
from cfc.solvers.train.pieces import Piece

_TEST, _TRIAL = 1, 2
"""The number of a block is the sum of these, for the functions that are differentiated."""
_FEW_FACES = 6
"""Data that more faces share become one train if they can, since each face takes a whole train."""


class Defect(NamedTuple):
    """How well a function's train stands for it. Both errors are relative."""

    name: str
    at_nodes: float
    aliasing: dict[int, float]
    """Along each axis, the size of the highest coefficients that the nodes can show."""


class System:
    """The equations for so many functions along each axis of a model, which count from 0 here."""

    def __init__(self, model: Model, sizes: Sequence[int], accuracy: float, max_rank: int) -> None:
        self.model, self.sizes, self.accuracy = model, sizes, accuracy
        domain, axes = model.equation.domain, model.axes.tolist()
        self.kinds, self.widths = [domain.basis[j] for j in axes], domain.widths[axes]
        self.place = {axis: k for k, axis in enumerate(axes)}
        rules = [a.quadrature(spaces.node_count(n)) for a, n in zip(self.kinds, sizes, strict=True)]
        self.ones = [np.sqrt(weights) for _, weights in rules]
        start = domain.points(np.zeros(domain.dim))
        x = [start[j] + domain.widths[j] * t for j, (t, _) in zip(axes, rules, strict=True)]
        self._closed = Nodes(domain.probe(1)[0], model.axes, x, self.ones, max_rank)
        self.nodes = replace(self._closed, coordinates=list(map(_off_the_ends, x)))
        self.defects: list[Defect] = []
        self.terms = [
            Term(self.piece(c), *(tuple(self.place[j] for j in own) for own in (test, trial)))
            for c, test, trial in model.terms
        ]
        """Their derivatives are along x, not along the unit cell."""
        self.transfers = {
            face: self._on_face(end.transfer, face)
            for face, end in model.ends.items()
            if end.transfer
        }
        self._prepare_model()

    def piece(self, function: Function, nodes: Nodes | None = None) -> Piece:
        """Return a function's train, and record its defect."""
        piece, error = (nodes or self.nodes).approximation(function, self.accuracy)
        aliasing = {}
        if len(function.axes):
            cores = [
                spaces.transform(self.kinds[k], core.shape[1]) @ core if core.shape[1] > 1 else core
                for k, core in enumerate(piece.cores, piece.first)
            ]
            for k, spectrum in enumerate(tt.spectra(cores), piece.first):
                aliasing[k] = _aliasing(spectrum)
        self.defects.append(Defect(function.name, error * bool(aliasing), aliasing))
        return piece

    def _on_face(self, function: Function, face: Face) -> Piece:
        """Return a function on a face, as a mass at that end's nodes."""
        k = self.place[face.axis]
        nodes = self._closed.on_face(k, face.side)
        piece = self.piece(function, nodes)
        first, cores = piece.spread(k, k + 1, nodes.ones)
        cores[k - first] = cores[k - first] * self._mass(k, face.side)[:, None]
        return Piece(first, cores)

    def _mass(self, k: int, side: int) -> Floats:
        """Return the weighted values of a delta function at one end."""
        mass = np.zeros_like(self.ones[k])
        mass[-side] = 1 / (self.ones[k][-side] * self.widths[k])
        return mass

    def _prepare_model(self) -> None:
        """Find the spaces, and the model's eigenvalues: sums of `eigenvalues`, plus `shift`."""
        ones = self.ones
        diagonal = [term for term in self.terms if term.test and term.test == term.trial]
        weights = [np.zeros(len(one)) for one in ones]
        diffusions: dict[int, Floats] = {}
        for a, along, _ in diagonal:
            means = {k: np.abs(mean) for k, mean in pieces.marginals(a, ones).items()}
            mean = ones[a.first] ** 2 @ means[a.first]
            for k in means:
                weights[k] += (means[k] / mean - 1) / len(diagonal)
            diffusions |= {k: means.get(k, np.full(len(ones[k]), mean)) for k in along}
        reactions, self.shift = self._separated_reaction()
        self.spaces, self.eigenvalues = [], []
        for k, axis in enumerate(self.model.axes.tolist()):
            ends = [self.model.ends.get(Face(axis, side)) for side in (0, 1)]
            held = {side: end.data for side, end in enumerate(ends) if end and end.essential}
            zero = tuple(side for side, data in held.items() if data is None)
            plain = spaces.space(
                self.kinds[k], self.sizes[k], zero, tuple(sorted(held.keys() - zero))
            )
            plain = plain._replace(slopes=plain.slopes / self.widths[k])
            own, values = spaces.diagonalised(plain, 1 + weights[k], diffusions[k], reactions[k])
            self.spaces.append(own)
            self.eigenvalues.append(values)
        self.weights = [1 + weight for weight in weights]
        self.anchor = 0.0
        """With no other hold on the mean, L u gains this multiple of it."""
        if self.model.equation.floating:
            self.shift = self.anchor = min(float(values[1]) for values in self.eigenvalues)

    def _separated_reaction(self) -> tuple[list[Floats], complex]:
        """Return functions of one variable each, and a constant, whose sum is near the reaction."""
        parts, shift = [np.zeros(len(one)) for one in self.ones], 0.0
        for c, test, trial in self.terms:
            if not test and not trial:
                means = pieces.marginals(c, self.ones)
                shift = self.ones[c.first] ** 2 @ means[c.first]
                for k, mean in means.items():
                    parts[k] += (mean - shift).real
                # The model of a positive reaction must not be negative anywhere.
                if min(mean.real.min() for mean in means.values()) >= 0:
                    shift -= min(shift.real + sum(part.min() for part in parts), 0.0)
        for face, h in self.transfers.items():
            k = self.place[face.axis]
            parts[k] += pieces.marginals(h, self.ones)[k].real
        return parts, shift

    def _in_blocks(self, piece: Piece, blocks: int, choices: list[dict[int, int]]) -> Piece:
        """Return the sum of a piece's copies, each with some cores in other blocks than the first."""
        axes = [piece.first, *(k for choice in choices for k in choice)]
        first, cores = piece.spread(min(axes), max(axes) + 1, self.ones)
        if len(choices) == 1:
            own = choices[0]
            return Piece(
                first, [_block(c, blocks, own.get(k, 0)) for k, c in enumerate(cores, first)]
            )
        special = {
            k - first: _block(cores[k - first], blocks, n) for c in choices for k, n in c.items()
        }
        return Piece(first, pieces.replaced_in_turn([_block(c, blocks, 0) for c in cores], special))

    def _total(self, parts: list[Piece], blocks: int) -> list[tt.Cores]:
        ones = [_block(one[None, :, None], blocks, 0)[0, :, 0] for one in self.ones]
        return [pieces.total(parts, ones).whole(ones)] if parts else []

    def _parts(self, term: Term[Piece]) -> list[Piece]:
        c, test, trial = term
        if test and test == trial:
            return [self._in_blocks(c, 4, [{k: _TEST + _TRIAL} for k in test])]
        if test and trial:
            return [self._in_blocks(c, 4, [{i: _TEST, j: _TRIAL}]) for i, j in term.entries]
        return [self._in_blocks(c, 4, [dict.fromkeys(test, _TEST) | dict.fromkeys(trial, _TRIAL)])]

    @cached_property
    def _forms(self) -> dict[int, list[tt.Cores]]:
        """The terms by their order. Each order is rounded apart, since their units differ."""
        parts: dict[int, list[Piece]] = {-1: [], 0: [], 1: [], 2: []}
        for term in self.terms:
            parts[bool(term.test) + bool(term.trial)] += self._parts(term)
        parts[-1] = [self._in_blocks(h, 4, [{}]) for h in self.transfers.values()]
        return {order: self._total(own, 4) for order, own in parts.items()}

    def operator(self) -> tt.Cores:
        """Return the matrix as cores of the shape (rank, test, trial, rank)."""
        trains = [train for own in self._forms.values() for train in own]
        cores = [
            _matrices(core, own, one)
            for core, own, one in zip(tt.added(*trains), self.spaces, self.ones, strict=True)
        ]
        if self.anchor:
            outer = [np.outer(v, v).reshape(1, -1, 1) for v in self.constant]
            cores = list(tt.added(cores, tt.scaled(outer, self.anchor)))
        return [
            c.reshape(len(c), len(v), len(v), -1) for c, v in zip(cores, self.constant, strict=True)
        ]

    @property
    def operator_entries(self) -> int:
        """The size of `operator`."""
        ranks = np.sum(
            [[len(c) for c in train] for own in self._forms.values() for train in own], 0
        )
        return int(((ranks * np.array(self.sizes)) ** 2).sum())

    @cached_property
    def constant(self) -> list[Floats]:
        """Along each axis, the means of the test functions."""
        return [one @ own.values for one, own in zip(self.ones, self.spaces, strict=True)]

    def tested(self, cores: tt.Cores) -> tt.Cores:
        """Return the integrals of a function, in one block or two, against the test functions."""
        return [
            np.vstack([own.values, own.slopes])[: core.shape[1]].T @ core
            for core, own in zip(cores, self.spaces, strict=True)
        ]

    def loads(self) -> list[tt.Cores]:
        """Return the right-hand sides of the boundary data."""
        parts = [
            self._in_blocks(self._on_face(end.data, face), 2, [{}])
            for face, end in self.model.ends.items()
            if end.data and not end.essential
        ]
        values = [part for term in self.model.terms for part in self._value_loads(term)]
        return [self.tested(train) for own in (parts, values) for train in self._total(own, 2)]

    def _value_loads(self, term: Term[Function]) -> Iterator[Piece]:
        """Yield the part of a term that is due to the values g, whose jumps are in the slopes."""
        c, _, trial = term
        groups: dict[int, list[Face]] = {}
        for face in (Face(axis, side) for axis in trial for side in (0, 1)):
            if (end := self.model.ends.get(face)) and end.essential and end.data:
                groups.setdefault(id(end.data), []).append(face)
        tested = {j: {self.place[i]: _TEST} for i, j in term.entries}
        for faces in groups.values():
            g = self.model.ends[faces[0]].data
            assert g is not None
            product = g.times(c)
            if len(faces) > _FEW_FACES and product.tree and is_separated(product.tree):
                yield self._on_many_faces(product, faces)
                continue
            for face in faces:
                first, cores = self._on_face(product, face)
                piece = Piece(first, tt.scaled(cores, -face.normal))
                yield self._in_blocks(piece, 2, [tested.get(face.axis, {})])

    def _on_many_faces(self, product: Function, faces: list[Face]) -> Piece:
        """Return the same for a diffusion and one formula, whose factors serve every face."""
        cores = self.piece(product, self._closed).whole(self.ones)
        special: dict[int, Values] = {}
        for face in faces:
            k = self.place[face.axis]
            jump = -face.normal * self._mass(k, face.side) / self.ones[k]
            special[k] = special.get(k, 0) + _block(cores[k] * jump[:, None], 2, _TEST)
        return Piece(0, pieces.replaced_in_turn([_block(c, 2, 0) for c in cores], special))

    def coordinates(self, coefficients: tt.Cores) -> tt.Cores:
        """Project a train of coefficients in the axes' own bases, of no higher degrees."""
        result = []
        for k, (core, own) in enumerate(zip(coefficients, self.spaces, strict=True)):
            values = spaces.transform(self.kinds[k], len(self.ones[k]))[: core.shape[1]].T
            result.append(own.values.T @ (self.weights[k][:, None] * values) @ core)
        return result

    def coefficients(self, u: tt.Cores) -> tt.Cores:
        """Undo `coordinates`."""
        return [own.coefficients @ core for core, own in zip(u, self.spaces, strict=True)]

    def fluxes(self, u: tt.Cores) -> Values:
        """Return the mean of (a grad u) . n over each face, as [axis, side], for coefficients u."""
        means, at_ends = [], []
        for k, (form, core) in enumerate(zip(self._forms[2][0], u, strict=True)):
            nodes = self.kinds[k].quadrature(len(self.ones[k]))[0]
            trial = np.vstack([self.kinds[k].table(nodes, core.shape[1], n) for n in (0, 1)])
            trial = (trial @ core).reshape(len(core), 2, len(nodes), -1)
            trial[:, 1] /= self.widths[k]
            form = form.reshape(len(form), 2, 2, len(nodes), -1)
            mean = np.einsum(
                "asqb,csqd->acbd", form[:, :, 0] * self.ones[k][:, None], trial, optimize=True
            )
            ends = form[:, :, 1][:, :, [0, -1]] / self.ones[k][[0, -1], None] * [[-1], [1]]
            ends = np.einsum("asqb,csqd->qacbd", ends, trial[:, :, [0, -1]])
            means.append(mean.reshape(len(form) * len(core), -1))
            at_ends.append(ends.reshape(2, *means[-1].shape))
        rights, left, result = [np.ones(1)], np.ones(1), []
        for mean in means[:0:-1]:
            rights.append(mean @ rights[-1])
        for mean, ends in zip(means, at_ends, strict=True):
            result.append(ends @ rights.pop() @ left)
            left = left @ mean
        return np.array(result)


def _off_the_ends(x: Floats) -> Floats:
    """Move nodes into the box by a rounding, for functions such as x log x and (x > 0)."""
    margin = 2 * EPSILON * np.abs(x).max()
    return np.clip(x, x[0] + margin, x[-1] - margin)


def _block(core: Values, blocks: int, block: int) -> Values:
    """Return a core with several times the nodes, which is zero but in one block."""
    result = np.zeros((len(core), blocks, *core.shape[1:]), core.dtype)
    result[:, block] = core
    return result.reshape(len(core), -1, core.shape[2])


def _matrices(core: Values, own: spaces.Space, one: Floats) -> Values:
    """Integrate a core of four blocks against each pair of functions."""
    rank, size = len(core), own.values.shape[1]
    result = np.zeros((rank, size * size, core.shape[2]), core.dtype)
    for block, part in enumerate(np.split(core, 4, axis=1)):
        rows, columns = np.nonzero(part.any(axis=1))
        test, trial = (own.slopes if block & flag else own.values for flag in (_TEST, _TRIAL))
        weighted = test.T * (part[rows, :, columns] / one)[:, None, :]
        result[rows, :, columns] += (weighted @ trial).reshape(len(rows), size * size)
    return result


def _aliasing(spectrum: Floats) -> float:
    """Return the size of the coefficients that a quadrature mistakes for low ones.

    Those have about twice the last index. A fall like a power of the index is assumed.
    """
    if len(spectrum) == 1:
        return 0.0
    width = max(len(spectrum) // 8, 2)
    last, middle = (
        norm(spectrum[end - width : end]) for end in (len(spectrum), 3 * len(spectrum) // 4)
    )
    return last / math.sqrt(width) * min(last / (middle or 1.0), 1.0)
