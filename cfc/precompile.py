"""Fill Numba's cache, which otherwise adds some seconds to the first large solve.

python -m cfc.precompile
"""

import numpy as np

import cfc
from cfc.sums.tree import TreeSum


def main() -> None:
    """Call each compiled loop once."""
    diffusion = "8 + sum(cos(2*pi*x[j]) for j in range(1, d + 1))"
    cfc.solve(cfc.Problem(6, diffusion, "sin(2*pi*x1)"), tolerance=0.01, solver="galerkin")
    cross = cfc.hyperbolic_cross(2, 3)
    problem = cfc.Problem(2, exact="sin(2*pi*x1)")
    cfc.solve(problem, samples=7, index_set=cross, solver=cfc.QCBP(eta=0), rng=0)
    TreeSum(cross, np.ones(len(cross))).jet(np.zeros((2, 2)), derivatives=True)
    cfc.effective_diffusivity(cfc.Problem(2, cfc.Grid([[1, 2], [2, 2]], pixels=True)))


if __name__ == "__main__":
    main()
