# One problem. Solve it with `cfc solve problem.yaml --out u.h5 --plot u.png`.
problem:
  # -div(a grad u) + b . grad u + c u = f, with period 1 in each of x1 ... x20.
  dim: 20
  diffusion: "1 + 0.2*exp(sin(2*pi*x1)*sin(2*pi*x2))"
  # Without a reaction its mean must be zero. For measured values: {file: samples.csv}.
  forcing: "sin(2*pi*x1)*cos(4*pi*x7)"
  # advection: {x1: 1.5}
  # reaction: 0.5
  # period: 2*pi

# The relative error to reach. Or give `samples: 1024`, to fit the equation at so many points.
tolerance: 1e-8
seed: 0

# Instead of the solution: effective_diffusivity, stationary_density or eigenpairs.
# compute: effective_diffusivity

# cfc chooses the solver, unless you name one:
# solver: {name: galerkin, max_terms: 200000}
# The paper's solvers need an index set:
# solver: omp
# index_set: {order: 7}
