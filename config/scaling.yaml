# Time and memory of one solve against the dimension.
seed: 0
store_matrices: false
experiments:
  adaptive_cost:
    problem: {dim: [10, 20, 50, 100, 200, 500, 1000], diffusion: a3, exact: u2}
    samples: 1024
    solvers: adaptive
    runs: 3
    measure_memory: true
    plots: [{kind: time, x: dim}, {kind: memory, x: dim}]

  # OMP stops forming its matrix between d = 50 and d = 100, and its memory drops there.
  both_costs:
    problem: {dim: [10, 20, 50, 100, 200], diffusion: a3, exact: u2}
    index_set: {order: 7}
    samples: 1024
    solvers: [{name: omp, pairs: true}, adaptive]
    runs: 3
    measure_memory: true
    plots: [{kind: time, x: dim}, {kind: memory, x: dim}, {kind: error, x: dim}]
