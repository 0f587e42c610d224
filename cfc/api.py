"""The public names, which `cfc` re-exports."""

from cfc.accuracy.outcome import Status
from cfc.collocation.matrices import collocation_matrix, collocation_operator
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
from cfc.solution.result import Solution
from cfc.solvers.collocation.adaptive import Adaptive
from cfc.solvers.collocation.least_squares import LeastSquares
from cfc.solvers.collocation.omp import OMP
from cfc.solvers.collocation.qcbp import QCBP
from cfc.solvers.collocation.sqrt_lasso import SqrtLasso
from cfc.solvers.galerkin.solver import Galerkin
from cfc.solvers.solving import solve
from cfc.solvers.train.solver import TensorTrain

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
    "TensorTrain",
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
