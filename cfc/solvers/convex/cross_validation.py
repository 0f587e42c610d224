"""Choose eta by how well fits to part of the samples predict the rest."""

from dataclasses import replace

import numpy as np

from cfc.arrays import Values
from cfc.solvers.convex.minimise import minimise
from cfc.solvers.convex.program import ROUNDING, Program, norm

FOLDS = 5


def cross_validated_eta(program: Program, samples: int, backend: str) -> float:
    """Lower eta until the held-out residual stops falling, and return the best."""
    fold_of_row = np.repeat(np.arange(samples) % FOLDS, len(program.target) // samples)
    eta, best, best_eta, misses = 0.5, 1.0, 1.0, 0
    while misses < 2 and eta > max(best / 50, ROUNDING):
        misfits = [_held_out(program, fold_of_row == fold, eta, backend) for fold in range(FOLDS)]
        misfit = norm(np.array(misfits))
        misses = misses + 1 if misfit > best else 0
        rapid = misfit < 0.6 * best and misfit < 1.5 * eta
        if misfit < best:
            best, best_eta = misfit, eta
        eta /= 4 if rapid else 1.6
    return best_eta


def _held_out(program: Program, held: Values, eta: float, backend: str) -> float:
    columns = np.compress(~held, program.columns, axis=1)
    share = float(np.sqrt(np.mean(~held)))
    fitted = replace(program, columns=columns, target=program.target[~held], eta=eta * share)
    return norm((program.target - minimise(fitted, backend).x @ program.columns)[held])
