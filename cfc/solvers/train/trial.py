"""Whether trains suit a periodic equation, found at the cost of one small system."""

import numpy as np

from cfc.errors import TooLargeError
from cfc.expansions import cores as tt
from cfc.solvers.train.model import Model
from cfc.solvers.train.solver import MOST_AXES, TensorTrain
from cfc.solvers.train.system import System
from cfc.trains.functions import FEW_AXES, Function

SHORT_SERIES = 5000
"""So many terms cost less than any train does, and show how fast a series converges."""
TRIAL = TensorTrain(max_degree=128)
"""A solution of higher frequencies than these is left to the Galerkin method."""
_SIZE, _RANK, _ACCURACY = 49, 32, 1e-5


def suits_trains(model: Model) -> bool:
    """Say whether many variables matter, and every function has low frequencies and low ranks."""
    if not FEW_AXES < len(model.axes) <= MOST_AXES:
        return False
    functions = [*(term.coefficient for term in model.terms), model.forcing]
    if any(f and len(f.axes) > FEW_AXES and _middle_rank(f, model) >= _RANK for f in functions):
        return False
    try:
        system = System(model, [_SIZE] * len(model.axes), _ACCURACY, _RANK)
    except TooLargeError:
        return False
    pieces = [term.coefficient for term in system.terms]
    pieces += [system.piece(model.forcing)] if model.forcing else []
    errors = (size for own in system.defects for size in (own.at_nodes, *own.aliasing.values()))
    return max(errors, default=0.0) <= _ACCURACY and all(tt.rank(p.cores) < _RANK for p in pieces)


def _middle_rank(function: Function, model: Model) -> int:
    """Return the rank of the values that pair each half of one random point with that of another.

    It costs far less than a cross approximation that fails.
    """
    x, axes = model.equation.domain.probe(2 * _RANK), function.axes
    pairs = np.repeat(x, len(x), axis=0)
    pairs[:, axes[len(axes) // 2 :]] = np.tile(x[:, axes[len(axes) // 2 :]], (len(x), 1))
    return int(np.linalg.matrix_rank(function.values(pairs).reshape(len(x), -1), rtol=_ACCURACY))
