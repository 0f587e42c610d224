# The adaptive solver beside the paper's, in 20, 100 and 1,000 dimensions.
seed: 0
experiments:
  dimensions:
    problem: {dim: [20, 100, 1000], diffusion: a3, exact: u2}
    # The largest crosses of this size have the orders 15, 7 and 3.
    index_set: {max_size: 61000}
    samples: [32, 64, 128, 256, 512, 1024]
    solvers: [omp, adaptive]
    runs: 5
