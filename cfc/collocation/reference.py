"""The paper's oracle: a least-squares fit to four times as many samples as there are indices."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, get_blas_funcs

from cfc.arrays import EPSILON, Values, blocks, rms
from cfc.collocation.assembly import Unknowns, assemble
from cfc.collocation.scheme import Scheme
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


def unknowns_a_column(equation: Equation) -> int:
    """Return 2 where a column stands for a pair of waves, with a real and an imaginary part."""
    return 2 if equation.real and equation.domain.wraps.any() else 1


def reference_memory(columns: int, equation: Equation) -> float:
    """Return the bytes that the fit needs for n columns."""
    entry = 8.0 if equation.real and unknowns_a_column(equation) == 1 else 32.0
    return entry * columns**2 + 3 * 16.0 * _BLOCK_ROWS * columns


def reference_solution(scheme: Scheme, basis: Unknowns) -> Series:
    """Fit 4N samples of the equation, at points that depend on no seed.

    With so many samples the matrix is well conditioned, so the normal equations are summed block
    by block, and one step of refinement restores full accuracy.
    """
    equation, n = scheme.equation, len(basis.indices)
    require_formula(equation)
    parts = unknowns_a_column(equation)
    memory = reference_memory(n, equation)
    require_memory("eta: the oracle", memory, "Set eta to 'cv', or use sr-lasso.")
    rows = range(4 * n * parts)
    uniform = FIXED.points(Use.REFERENCE, equation.dim, rows)
    sites = scheme.placed(uniform, scheme.faces(rows))
    system = System(scheme.left(sites), scheme.weights(sites) * scheme.right(sites), basis)
    scale = rms(system.operator.diffusion)

    def columns(rows: slice) -> Values:
        both = basis.unfolded(assemble(system.operator[rows], basis.stored))
        both /= scale
        if equation.real:
            return both[:, :parts].reshape(parts * n, -1)
        return np.asarray(both[:, 0] + 1j * both[:, 1])

    gram = np.zeros((n * parts,) * 2, system.forcing.dtype, order="F")
    update = get_blas_funcs("syrk" if equation.real else "herk", (gram,))
    right = np.zeros(len(gram), gram.dtype)
    for part in blocks(len(sites), _BLOCK_ROWS):
        block = columns(part)
        gram = update(1.0, block.T, 1.0, gram, trans=2, overwrite_c=True)
        right += block.conj() @ system.forcing[part]
    diagonal = np.diag_indices_from(gram)
    if equation.boundary:  # high degrees can be dependent to within rounding
        gram[diagonal] *= 1 + len(gram) * EPSILON
    gram[diagonal] += gram[diagonal] == 0  # a real function has no imaginary part
    factor = cho_factor(gram, overwrite_a=True, check_finite=False)
    x = cho_solve(factor, right, check_finite=False)
    right[:] = 0
    for part in blocks(len(sites), _BLOCK_ROWS):
        block = columns(part)
        right += block.conj() @ (system.forcing[part] - x @ block)
    x = (x + cho_solve(factor, right, check_finite=False)) / scale
    return system.series(x[::2] - 1j * x[1::2] if parts == 2 else x)
