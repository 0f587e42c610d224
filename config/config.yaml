# The default sweep. README.md in this folder describes every key.
seed: 0
experiments:
  d2:
    problem: {dim: 2, diffusion: a3, exact: u2}
    index_set: {order: 39}
    samples: [8, 16, 32, 64, 128, 256, 512]
    solvers: [omp, qcbp, lstsq]
    runs: 25

  # Figure 8b of the paper, and the adaptive solver, which needs no index set.
  d20:
    problem: {dim: 20, diffusion: a3, exact: u2}
    index_set: {order: 7}
    samples: [8, 16, 32, 64, 128, 256, 512, 1024]
    solvers: [omp, qcbp, lstsq, adaptive]
    runs: 25
