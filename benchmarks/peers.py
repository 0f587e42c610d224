"""Other solvers of the same problems, each at the best settings found for it."""

import logging
import warnings

import cvxpy
import numpy as np
import pylops
import spgl1
from scipy.linalg import solve_triangular
from sklearn.linear_model import orthogonal_mp

from cfc.arrays import Complexes, Floats, Values

CVXPY_SECONDS = 60

logging.getLogger("spgl1").setLevel(logging.ERROR)


def cvxpy_qcbp(matrix: Values, b: Floats, eta: float, solver: str) -> Values:
    """Solve the complex program as the paper writes it, or its real form in groups of two."""
    size, x = (
        float(np.linalg.norm(b)),
        cvxpy.Variable(matrix.shape[1], complex=np.iscomplexobj(matrix)),
    )
    norm = cvxpy.norm1(x)
    if not x.is_complex():
        norm = cvxpy.sum(cvxpy.norm(cvxpy.reshape(x, (-1, 2), order="C"), axis=1))
    problem = cvxpy.Problem(cvxpy.Minimize(norm), [cvxpy.norm(matrix @ x - b / size) <= eta / size])
    options: dict[str, dict[str, float]] = {
        "CLARABEL": {"time_limit": CVXPY_SECONDS, "max_threads": 1},
        "SCS": {"time_limit_secs": CVXPY_SECONDS, "eps_abs": 1e-7, "eps_rel": 1e-7},
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            problem.solve(solver=solver, **options[solver])
        except cvxpy.SolverError:
            return np.zeros(matrix.shape[1])
    return np.zeros(matrix.shape[1]) if x.value is None else np.asarray(size * x.value)


def spgl1_qcbp(matrix: Floats, b: Floats, eta: float, tolerance: float) -> Floats:
    """Solve the real form, as groups of two, which halves the work of the complex form."""
    size = float(np.linalg.norm(b))

    def project(x: Floats, weights: object, tau: float) -> Floats:
        lengths = np.abs(x.view(complex))
        shrunk = spgl1.oneprojector(lengths, 1, tau) / np.maximum(lengths, 1e-300)
        return np.asarray((x.view(complex) * shrunk).view(float))

    x = spgl1.spgl1(
        matrix,
        b / size,
        sigma=eta / size,
        opt_tol=tolerance,
        dec_tol=tolerance**0.5,
        iter_lim=4000,
        project=project,
        primal_norm=lambda x, _: np.abs(x.view(complex)).sum(),
        dual_norm=lambda x, _: np.abs(x.view(complex)).max(),
    )[0]
    return np.asarray(size * x)


def sklearn_omp(matrix: Floats, b: Floats, columns: int, gram: bool) -> Floats:
    """Run scikit-learn's OMP on the real matrix."""
    norms = np.linalg.norm(matrix, axis=0)
    options = {"n_nonzero_coefs": columns, "precompute": gram, "copy_X": False}
    return np.asarray(orthogonal_mp(matrix / norms, b, **options) / norms)


def numpy_omp(matrix: Complexes, b: Values, columns: int) -> Complexes:
    """Run the paper's algorithm with an updated QR factorisation."""
    norms = np.linalg.norm(matrix, axis=0)
    rows = np.ascontiguousarray(matrix.T / norms[:, None])
    q, r = np.zeros((columns, len(b)), complex), np.zeros((columns, columns), complex)
    residual, chosen = b.astype(complex), []
    for k in range(columns):
        chosen.append(np.abs(rows @ residual.conj()).argmax())
        r[:k, k] = (q[:k] @ rows[chosen[-1]].conj()).conj()
        outside = rows[chosen[-1]] - r[:k, k] @ q[:k]
        r[k, k] = np.linalg.norm(outside)
        q[k] = outside / r[k, k]
        residual -= np.vdot(q[k], residual) * q[k]
    z = np.zeros(len(rows), complex)
    z[chosen] = solve_triangular(r, q.conj() @ b)
    return np.asarray(z / norms)


def pylops_omp(matrix: Complexes, b: Values, columns: int) -> Complexes:
    """Run PyLops' OMP, which refits by LSQR."""
    norms = np.linalg.norm(matrix, axis=0)
    operator = pylops.MatrixMult(matrix / norms, dtype=complex)
    options = {"niter_outer": columns, "niter_inner": 40, "sigma": 0}
    return np.asarray(pylops.optimization.sparsity.omp(operator, b + 0j, **options)[0] / norms)
