# One problem on a box. Solve it with `cfc solve box.yaml --out u.h5 --plot u.png`.
problem:
  # -div(a grad u) + b . grad u + c u = f in x1 ... x5.
  dim: 5
  diffusion: "1 + x1*x2/4"
  forcing: 1
  # One interval for every variable, as in [0, 1], or one an axis. The ends may be formulas.
  domain: {x1: [0, 2], default: [-1, 1]}
  # One condition for every face, as in `boundary: dirichlet`, or face by face.
  # x1- is the lower end of x1, x1+ the upper, and x3 means both ends.
  boundary:
    # u = g. Data may be formulas, {file: g.npy} or {function: "model.py:g"}.
    x1-: {value: "cos(pi*x2/2)*cos(pi*x3/2)"}
    # (a grad u) . n + h u = g, with n outward.
    x1+: {flux: 0, transfer: 2}
    # No flux.
    x4: neumann
    x5: periodic
    # u = 0.
    default: dirichlet

# The relative L2 error to reach.
tolerance: 1e-5
# In many variables a value can be far off while the L2 error is small. The tolerance holds at
# these points too, and their values are printed.
at: [centre, {x1: 1.5, default: 0}]

# The solver is train. Name it to change its limits:
# solver: {name: train, max_rank: 100, max_degree: 512}
