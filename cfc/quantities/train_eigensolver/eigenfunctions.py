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


class _Factor(NamedTuple):
    """exp(V / 2) times a wave, at the nodes of a system that resolves it."""

    system: System
    piece: Piece
    error: float
    scale: float
    """The norm of exp(-V / 2)."""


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
            phi = Piece(0, system.at_nodes(cores))
            product = pieces.product(phi, piece, system.ones, system.accuracy).cores
            cores = list(map(spaces.coefficients, system.kinds, product))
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


def _factor(state: Refinement) -> _Factor:
    """Raise the degrees until they resolve the factor, and then once more for its product."""
    form, last = state.form, None
    accuracy = max(state.tolerance / state.magnification, 100 * tt.EXACT)
    wave = form.k - form.bloch
    periods = np.rint(np.abs(wave) * form.domain.widths / (2 * np.pi)).astype(int)
    sizes = state.level.sizes + 2 * periods
    while True:
        try:
            system = System(form.model, sizes.tolist(), accuracy, state.max_rank)
        except TooLargeError:
            if last is None:
                raise
            return last
        piece = system.piece(form.exponential(0.5, wave))
        defect, scale = system.defects[-1], 1.0
        if form.slopes:
            scale = tt.length(system.piece(form.exponential(-0.5, 0 * wave)).cores)
        new = _Factor(system, piece, math.hypot(defect.at_nodes, *defect.aliasing.values()), scale)
        allowed = CAUTION * max(accuracy, defect.at_nodes)
        if last and (last.error <= allowed or sizes.max() > state.largest):
            return new
        last, sizes = new, (3 * sizes // 2) | 1


def _upright(cores: tt.Cores) -> tt.Cores:
    """Choose the phase for which a large coefficient, found axis by axis, is positive."""
    row = np.ones(1)
    for core in tt.right_orthogonal(cores):
        rows = np.tensordot(row, core, 1)
        sizes = np.linalg.norm(rows, axis=1)
        row = rows[sizes.argmax()] / sizes.max()
    return tt.scaled(cores, row[0].conjugate())
