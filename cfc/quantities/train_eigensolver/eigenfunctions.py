"""The functions of a block, each as a train of its own, with its error."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, norm
from cfc.errors import TooLargeError
from cfc.expansions import cores as tt
from cfc.expansions.train import Train
from cfc.quantities.train_eigensolver.rounds import Refinement
from cfc.solvers.train import spaces
from cfc.solvers.train.system import System
from cfc.solvers.train.verdict import CAUTION
from cfc.trains import pieces
from cfc.trains.pieces import Piece


class TrainFunction(NamedTuple):
    """A train with its relative error, and the part of that which the tolerance does not cover."""

    train: Train
    error: float
    uncovered: float


def eigenfunctions(state: Refinement, estimates: Floats) -> Iterator[TrainFunction]:
    """Multiply each function by the weight's factor, and by the wave that left the Bloch vector."""
    form, (head, *shared) = state.form, state.block.cores
    factor = _factor(state) if form.slopes or (form.k != form.bloch).any() else None
    for n, estimate in enumerate(estimates):
        error, uncovered = _error(state.block.values, n, estimate, state.wanted.spread), 0.0
        cores = [tt.left_product(head[0, [n]], shared[0]), *shared[1:]]
        cores = tt.rounded(cores, min(error, state.tolerance) / 10)
        if factor:
            system, piece, defect, scale = factor
            tables = [
                spaces.transform(kind, len(one))
                for kind, one in zip(system.kinds, system.ones, strict=True)
            ]
            phi = [table[: c.shape[1]].T @ c for table, c in zip(tables, cores, strict=True)]
            product = pieces.product(Piece(0, phi), piece, system.ones, system.accuracy).cores
            cores = [table @ core for table, core in zip(tables, product, strict=True)]
            cores = tt.rounded([c[:, : (c.shape[1] - 1) | 1] for c in cores], system.accuracy)
            # A function that lies where the factor is small has its errors magnified elsewhere.
            magnification = max(tt.length(piece.cores) / tt.length(cores), 1.0)
            tail = norm(np.array([norm(spectrum[-2:]) for spectrum in tt.spectra(cores)]))
            uncovered = error * (magnification - 1) + CAUTION * (defect * magnification + tail)
            cores = tt.scaled(cores, scale)
        yield TrainFunction(form.model.as_train(_upright(cores)), error + uncovered, uncovered)


def _error(values: Floats, n: int, estimate: float, spread: float) -> float:
    """Return the part of a function outside the block, and that along its distinct neighbours."""
    gaps = np.abs(values - values[n])
    mixed = estimate / gaps[gaps > CAUTION * estimate].min(initial=math.inf)
    return math.hypot(math.sqrt(estimate / max(values[-1] - values[n], spread / 4)), mixed)


def _factor(state: Refinement) -> tuple[System, Piece, float, float]:
    """Return nodes that resolve the factor, its train and error, and the norm of exp(-V / 2)."""
    form, sizes, found = state.form, state.level.sizes, None
    accuracy = max(state.tolerance / state.magnification, 100 * tt.EXACT)
    wave = form.k - form.bloch
    sizes = sizes + 2 * np.rint(np.abs(wave) * form.domain.widths / (2 * np.pi)).astype(int)
    while True:
        try:
            system = System(form.model, sizes.tolist(), accuracy, state.max_rank)
        except TooLargeError:
            if found is None:
                raise
            return found
        piece = system.piece(form.exponential(0.5, wave))
        _, at_nodes, aliasing, *_ = system.defects[-1]
        scale = 1.0
        if form.slopes:
            scale = tt.length(system.piece(form.exponential(-0.5, 0 * wave)).cores)
        defect = math.hypot(at_nodes, *aliasing.values())
        # The product needs the degrees of both factors.
        if found is not None and (
            found[2] <= CAUTION * max(accuracy, at_nodes) or sizes.max() > state.largest
        ):
            return system, piece, defect, scale
        found = system, piece, defect, scale
        sizes = 3 * sizes // 2 | 1


def _upright(cores: tt.Cores) -> tt.Cores:
    """Choose the phase for which a large coefficient, found axis by axis, is positive."""
    row = np.ones(1)
    for core in tt.right_orthogonal(cores):
        rows = np.tensordot(row, core, 1)
        sizes = np.linalg.norm(rows, axis=1)
        row = rows[sizes.argmax()] / sizes.max()
    return tt.scaled(cores, row[0].conjugate())
