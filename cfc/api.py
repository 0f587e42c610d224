"""The public names, which `cfc` re-exports."""

from cfc.errors import ConvergenceWarning, InputError, InputWarning, StorageError
from cfc.index_sets.families import (
    hyperbolic_cross,
    hyperbolic_cross_size,
    tensor_product,
    total_degree,
)
from cfc.inputs.images import read_image
from cfc.loading import load
from cfc.problem.callables import Function
from cfc.problem.data import Measurements
from cfc.problem.equation import Problem
from cfc.problem.gradients import Gradient
from cfc.problem.grid import Grid
from cfc.quantities.density import stationary_density
from cfc.quantities.diffusivity import effective_diffusivity
from cfc.quantities.eigen import eigenpairs
from cfc.quantities.results import Diffusivity, Eigenpairs
from cfc.solution.matrices import collocation_matrix, collocation_operator
from cfc.solution.result import Solution
from cfc.solution.solving import solve
from cfc.solvers.adaptive import Adaptive
from cfc.solvers.base import Status
from cfc.solvers.galerkin.options import Galerkin
from cfc.solvers.least_squares import LeastSquares
from cfc.solvers.omp import OMP
from cfc.solvers.qcbp import QCBP
from cfc.solvers.sqrt_lasso import SqrtLasso

__all__ = [
    "OMP",
    "QCBP",
    "Adaptive",
    "ConvergenceWarning",
    "Diffusivity",
    "Eigenpairs",
    "Function",
    "Galerkin",
    "Gradient",
    "Grid",
    "InputError",
    "InputWarning",
    "LeastSquares",
    "Measurements",
    "Problem",
    "Solution",
    "SqrtLasso",
    "Status",
    "StorageError",
    "collocation_matrix",
    "collocation_operator",
    "effective_diffusivity",
    "eigenpairs",
    "hyperbolic_cross",
    "hyperbolic_cross_size",
    "load",
    "read_image",
    "solve",
    "stationary_density",
    "tensor_product",
    "total_degree",
]
