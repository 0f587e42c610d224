"""The paper's oracle: a least-squares fit to four times as many samples as there are indices."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, get_blas_funcs

from cfc.arrays import Values, blocks, rms
from cfc.collocation.assembly import Basis, assemble
from cfc.collocation.system import System
from cfc.errors import InputError
from cfc.expansions.series import Series
from cfc.memory import require_memory
from cfc.problem.equation import Equation
from cfc.sampling import FIXED, Use

_BLOCK_ROWS = 1024


def require_formula(equation: Equation) -> None:
    """Refuse the oracle where the forcing cannot be sampled anew."""
    if equation.data is not None:
        raise InputError(
            "eta: 'oracle' takes new samples, which measured data cannot give. Set eta to 'cv' or "
            "to a number."
        )


def reference_memory(columns: int) -> float:
    """Return the bytes that the fit needs for n columns."""
    gram, blocks_of_rows = 32.0 * columns**2, 3 * 16.0 * _BLOCK_ROWS * columns
    return gram + blocks_of_rows


def reference_solution(equation: Equation, basis: Basis) -> Series:
    """Fit 4N samples of the forcing, at points that depend on no seed.

    With so many samples the matrix is well conditioned, so the normal equations are summed block
    by block, and one step of refinement restores full accuracy.
    """
    require_formula(equation)
    n = len(basis.indices)
    require_memory("eta: the oracle", reference_memory(n), "Set eta to 'cv', or use sr-lasso.")
    points = FIXED.points(Use.REFERENCE, equation.dim, range(4 * n * (1 + equation.real)))
    system = System(equation.fitted_operator.at(points), equation.forcing(points), basis)
    scale = rms(system.operator.diffusion)

    def columns(rows: slice) -> Values:
        parts = basis.unfolded(assemble(system.operator[rows], basis.stored))
        parts /= scale
        return parts.reshape(2 * n, -1) if equation.real else parts[:, 0] + 1j * parts[:, 1]

    gram = np.zeros((n * (1 + equation.real),) * 2, system.forcing.dtype, order="F")
    update = get_blas_funcs("syrk" if equation.real else "herk", (gram,))
    right = np.zeros(len(gram), gram.dtype)
    for rows in blocks(len(points), _BLOCK_ROWS):
        block = columns(rows)
        gram = update(1.0, block.T, 1.0, gram, trans=2, overwrite_c=True)
        right += block.conj() @ system.forcing[rows]
    diagonal = np.diag_indices_from(gram)
    gram[diagonal] += gram[diagonal] == 0  # the constant has no imaginary part
    factor = cho_factor(gram, overwrite_a=True, check_finite=False)
    x = cho_solve(factor, right, check_finite=False)
    right[:] = 0
    for rows in blocks(len(points), _BLOCK_ROWS):
        block = columns(rows)
        right += block.conj() @ (system.forcing[rows] - x @ block)
    x = (x + cho_solve(factor, right, check_finite=False)) / scale
    return system.series(x[::2] - 1j * x[1::2] if equation.real else x)
