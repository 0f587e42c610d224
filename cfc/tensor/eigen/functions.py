"""The functions of a block, each as a train of its own, with its error."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.arrays import norm
from cfc.bases.base import Basis, converted
from cfc.expansions.train import Train
from cfc.tensor.eigen.lowest import DiscretePairs, LowestPairs
from cfc.tensor.estimate import SAFETY
from cfc.tensor.sampling import Sampler
from cfc.tt import pieces
from cfc.tt.pieces import Piece


class TrainFunction(NamedTuple):
    """A train with its relative error, and the part of that which the tolerance does not cover."""

    train: Train
    error: float
    uncovered: float


class _Weight(NamedTuple):
    """exp(V / 2) times a wave, at nodes that resolve it."""

    sampler: Sampler
    piece: Piece
    error: float
    scale: float
    """The norm of exp(-V / 2)."""


def eigenfunctions(call: LowestPairs, pairs: DiscretePairs) -> Iterator[TrainFunction]:
    """Multiply each function by the weight's factor, and by the wave that left the Bloch vector."""
    hermitian, (head, *shared) = call.hermitian, pairs.block.cores
    has_wave = (hermitian.k != hermitian.bloch).any()
    weight = _weight(call, pairs) if hermitian.slopes or has_wave else None
    for n in range(call.count):
        error, uncovered = _error(pairs, n), 0.0
        cores = [tt.left_product(head[0, [n]], shared[0]), *shared[1:]]
        cores = _upright(tt.rounded(cores, min(error, call.tolerance) / 10))
        bases = pairs.problem.bases
        if weight:
            cores, bases = _product(converted(cores, bases, weight.sampler.bases), weight)
            # A function that lies where the factor is small has its errors magnified elsewhere.
            magnification = max(tt.norm(weight.piece.cores) / tt.norm(cores), 1.0)
            split = zip(bases, tt.unfoldings(cores), strict=True)
            tail = math.hypot(
                *(norm(own[-2:]) for basis, rows in split for own in basis.by_piece(rows))
            )
            uncovered = error * (magnification - 1) + SAFETY * (weight.error * magnification + tail)
            cores = tt.scaled(cores if has_wave else _upright(cores), weight.scale)
        yield TrainFunction(hermitian.form.as_train(cores, bases), error + uncovered, uncovered)


def _product(cores: tt.Cores, weight: _Weight) -> tuple[tt.Cores, Sequence[Basis]]:
    """Multiply at the nodes, and return the coefficients with their bases."""
    sampler = weight.sampler
    tables = (
        basis.at_nodes() * one[:, None]
        for basis, one in zip(sampler.bases, sampler.ones, strict=True)
    )
    phi = [own[:, : core.shape[1]] @ core for own, core in zip(tables, cores, strict=True)]
    product = pieces.product(Piece(0, phi), weight.piece, sampler.ones, sampler.accuracy).cores
    cores = [basis.transform @ core for basis, core in zip(sampler.bases, product, strict=True)]
    bases = [basis.interpolating for basis in sampler.bases]
    # Waves come in pairs.
    cores = [
        c[:, : (b.size - 1) | 1] if b.is_whole else c for c, b in zip(cores, bases, strict=True)
    ]
    return tt.rounded(cores, sampler.accuracy), bases


def _error(pairs: DiscretePairs, n: int) -> float:
    """Return the part of a function outside the block, and that along its distinct neighbours.

    Errors of the data and of rounding move it at first order, as they do its value.
    """
    values, energy = pairs.block.values, pairs.of_functions * pairs.scales[n]
    at_nodes = max((own.at_nodes for own in pairs.problem.data_errors), default=0.0)
    shift = energy + SAFETY * max(at_nodes, tt.EXACT) * pairs.sizes.max()
    gaps = np.abs(values - values[n])
    mixed = shift / gaps[gaps > SAFETY * shift].min(initial=pairs.goal.spread)
    return math.hypot(math.sqrt(energy / max(values[-1] - values[n], pairs.goal.spread / 4)), mixed)


def _weight(call: LowestPairs, pairs: DiscretePairs) -> _Weight:
    """Raise the degrees until they resolve the factor, and then once more for its product."""
    hermitian, bases, last = call.hermitian, pairs.problem.bases, None
    accuracy = max(call.tolerance / call.survey.magnification, 100 * tt.EXACT)
    wave = hermitian.k - hermitian.bloch
    periods = np.rint(np.abs(wave) * hermitian.domain.widths / (2 * np.pi)).astype(int)
    finer = [replace(own, limit=own.most_functions) for own in bases]
    finer = [
        own.raised(np.full(len(own.counts), 2 * n)) for own, n in zip(finer, periods, strict=True)
    ]
    while True:
        sampler = Sampler(hermitian.form, finer, accuracy, call.solver.max_rank)
        piece = sampler.train(hermitian.exponential(0.5, wave))
        (source,), scale = sampler.errors, 1.0
        if hermitian.slopes:
            scale = tt.norm(sampler.train(hermitian.exponential(-0.5, 0 * wave)).cores)
        new = _Weight(sampler, piece, math.hypot(source.at_nodes, *source.aliasing.values()), scale)
        allowed = SAFETY * max(accuracy, source.at_nodes)
        if last and (last.error <= allowed or max(own.size for own in finer) > bases[0].limit):
            return new
        last, finer = new, [own.finer(1.5) for own in finer]


def _upright(cores: tt.Cores) -> tt.Cores:
    """Choose the phase for which a large coefficient, found axis by axis, is positive."""
    row = np.ones(1)
    for core in tt.right_orthogonal(cores):
        rows = np.tensordot(row, core, 1)
        sizes = np.linalg.norm(rows, axis=1)
        row = rows[sizes.argmax()] / sizes.max()
    return tt.scaled(cores, row[0].conjugate())
