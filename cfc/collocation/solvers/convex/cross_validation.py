"""Choose eta by how well fits to part of the samples predict the rest."""

from dataclasses import replace

import numpy as np

from cfc.arrays import Flags, norm
from cfc.collocation.solvers.convex.minimise import minimise
from cfc.collocation.solvers.convex.program import ROUNDING, Program

FOLDS = 5
_FAST_STEP, _SLOW_STEP, _RAPID, _TRACKING = 4, 1.6, 0.6, 1.5
"""eta falls by the first while the held-out residual falls rapidly and stays close to it."""
_FAR_BELOW = 50
"""An eta so far below the best held-out residual changes nothing more."""


def cross_validated_eta(program: Program, samples: int, backend: str) -> float:
    """Lower eta until the held-out residual stops falling, and return the best."""
    fold_of_row = np.repeat(np.arange(samples) % FOLDS, len(program.target) // samples)
    eta, best, best_eta, misses = 0.5, 1.0, 1.0, 0
    while misses < 2 and eta > max(best / _FAR_BELOW, ROUNDING):
        misfits = [_held_out(program, fold_of_row == fold, eta, backend) for fold in range(FOLDS)]
        misfit = norm(np.array(misfits))
        misses = misses + 1 if misfit > best else 0
        rapid = misfit < _RAPID * best and misfit < _TRACKING * eta
        if misfit < best:
            best, best_eta = misfit, eta
        eta /= _FAST_STEP if rapid else _SLOW_STEP
    return best_eta


def _held_out(program: Program, held: Flags, eta: float, backend: str) -> float:
    columns = np.compress(~held, program.columns, axis=1)
    share = float(np.sqrt(np.mean(~held)))
    fitted = replace(program, columns=columns, target=program.target[~held], eta=eta * share)
    return norm((program.target - minimise(fitted, backend).x @ program.columns)[held])
