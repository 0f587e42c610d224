# A sweep. Run it with `cfc run --cores 2`; the results appear in results/example/.
seed: 0
experiments:
  example:
    problem:
      # -div(a grad u) = f on the unit torus. A list sweeps.
      dim: [2, 8]
      diffusion: "1 + 0.2*exp(sin(2*pi*x1)*sin(2*pi*x2))"
      # f is derived from the exact solution. Or give `forcing:`, as a formula or as
      # {file: samples.csv}; the plots then show the residual.
      exact: "exp(sin(2*pi*x1) + sin(2*pi*x2))"
      # advection: {x1: 1.5}
      # reaction: 0.5
      # parameters: {k: [1, 2, 3]}
    # The largest hyperbolic cross of at most this size. Or {order: 7}.
    index_set: {max_size: 500}
    # Or `tolerance: [1e-3, 1e-6]`, for the galerkin solver, with no index set.
    samples: [32, 64, 128, 256]
    # Also lstsq and sr-lasso, {name: qcbp, eta: cv}, or your own: {function: "mine.py:fit"}.
    solvers: [omp, qcbp, adaptive]
    # Raise this, or add samples or solvers, at any time: only what is new is computed.
    runs: 5
    # Also success, time, index_set and surface.
    plots: [error]
