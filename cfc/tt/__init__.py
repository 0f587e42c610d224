"""Tensor trains as lists of arrays, and linear algebra on them. Nothing here knows an equation."""

from cfc.tt.arithmetic import (
    EXACT,
    Cores,
    added,
    along,
    as_array,
    distance,
    entries,
    from_array,
    inner,
    left_product,
    norm,
    orthonormal,
    rank,
    reverse,
    right_orthogonal,
    rounded,
    scaled,
    spectra,
    truncated,
)
from cfc.tt.block_sweeps import Eigenblock
from cfc.tt.lobpcg import EigenGoal
from cfc.tt.operators import LinearOperator, MatrixCore, TrainOperator
from cfc.tt.solvers import MOST_ENTRIES, Solved, eigs, fits_full, solve

__all__ = [
    "EXACT",
    "MOST_ENTRIES",
    "Cores",
    "EigenGoal",
    "Eigenblock",
    "LinearOperator",
    "MatrixCore",
    "Solved",
    "TrainOperator",
    "added",
    "along",
    "as_array",
    "distance",
    "eigs",
    "entries",
    "fits_full",
    "from_array",
    "inner",
    "left_product",
    "norm",
    "orthonormal",
    "rank",
    "reverse",
    "right_orthogonal",
    "rounded",
    "scaled",
    "solve",
    "spectra",
    "truncated",
]
