"""The public names, which `cfc` re-exports."""

from cfc.accuracy.outcome import Status
from cfc.collocation.matrices import collocation_matrix, collocation_operator
from cfc.collocation.solvers.adaptive import Adaptive
from cfc.collocation.solvers.least_squares import LeastSquares
from cfc.collocation.solvers.omp import OMP
from cfc.collocation.solvers.qcbp import QCBP
from cfc.collocation.solvers.sqrt_lasso import SqrtLasso
from cfc.errors import ConvergenceWarning, InputError, InputWarning, StorageError
from cfc.fourier.galerkin.solver import Galerkin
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
from cfc.problem.gradients import Gradient
from cfc.problem.grid import Grid
from cfc.problem.problem import Problem
from cfc.quantities.density import stationary_density
from cfc.quantities.diffusivity import effective_diffusivity
from cfc.quantities.eigen import eigenpairs
from cfc.quantities.evolution import evolve
from cfc.quantities.figures import Statistic
from cfc.quantities.history import History
from cfc.quantities.propagation import propagate
from cfc.quantities.response import Response
from cfc.quantities.results import Eigenpairs
from cfc.solution.diffusivity import Diffusivity
from cfc.solution.result import Solution
from cfc.solvers.solving import solve
from cfc.tensor.solver import TensorTrain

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
    "History",
    "InputError",
    "InputWarning",
    "LeastSquares",
    "Measurements",
    "Problem",
    "Response",
    "Solution",
    "SqrtLasso",
    "Statistic",
    "Status",
    "StorageError",
    "TensorTrain",
    "collocation_matrix",
    "collocation_operator",
    "effective_diffusivity",
    "eigenpairs",
    "evolve",
    "hyperbolic_cross",
    "hyperbolic_cross_size",
    "load",
    "propagate",
    "read_image",
    "solve",
    "stationary_density",
    "tensor_product",
    "total_degree",
]
