"""The sizes in the recovery theorem."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cfc.errors import count, number

THRESHOLDS = {"omp": 1 - 0.98 / 13, "qcbp": 1 - 0.98 / math.sqrt(2)}
"""The theorem covers a solver where b / B exceeds this."""


def cardinality_bound(dim: int, order: int) -> float:
    """Return min(4 n^5 16^d, e^2 n^(2 + log2 d)), which bounds the size of a hyperbolic cross."""
    d, log_n = count("dim", dim), math.log(count("order", order))
    logarithm = min(math.log(4) + 5 * log_n + d * math.log(16), 2 + (2 + math.log2(d)) * log_n)
    return math.exp(logarithm) if logarithm < 700 else math.inf


def best_term_error(coefficients: ArrayLike, s: int, p: float = 1) -> float:
    """Return sigma_s(c)_p: the p-norm of all but the s largest coefficients."""
    sizes = np.sort(np.abs(np.ravel(coefficients)))[::-1]
    return float(np.linalg.norm(sizes[count("s", s, 0) :], number("p", p, positive=True)))


def sample_bound(
    upper: float, uniform: float, dim: int, order: int, sparsity: int, failure: float
) -> float:
    """Return max(B^-2, 1) K^2 s L. The theorem asks for an unknown multiple of this."""
    size = count("sparsity", sparsity) * uniform**2 * max(upper**-2, 1)
    entropy = min(math.log(order) + dim, math.log(2 * order) * math.log(2 * dim))
    certainty = math.log(2 / number("failure", failure, positive=True))
    return size * (math.log(size) ** 2 * entropy + certainty)
