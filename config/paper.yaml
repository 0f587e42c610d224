# All ten figures of Wang and Brugiapaglia (2024), at full size. See docs/paper.md.
# Add `--config trial=2` for a quick try.
seed: 0
experiments:
  fig1_d2:
    problem: {dim: 2, exact: u2}
    index_set: {order: 39}
    solvers: []
    plots: index_set

  fig1_d3:
    problem: {dim: 3, exact: u2}
    index_set: {order: 25}
    solvers: []
    plots: index_set

  fig2:
    problem: {dim: 2, exact: [u1, u2]}
    solvers: []
    plots: surface

  fig3:
    problem: {dim: 2, diffusion: [a1, a2, a3], exact: u1}
    index_set: {order: 39}
    samples: [8, 16, 32, 64, 128, 256, 512, 700]
    solvers: [omp, qcbp, lstsq]
    runs: 25

  fig4:
    problem: {dim: 2, diffusion: [a1, a2, a3], exact: u2}
    index_set: {order: 39}
    samples: [8, 16, 32, 64, 128, 256, 512, 700]
    solvers: [omp, qcbp, lstsq]
    runs: 25
    plots: {kind: error, best_terms: true}

  fig5:
    problem: {dim: 8, diffusion: [a1, a2, a3], exact: u3}
    index_set: {order: 7}
    samples: [8, 16, 32, 64, 128, 256, 512, 700]
    solvers: [omp, qcbp, lstsq]
    runs: 25

  fig6:
    problem: {dim: 8, diffusion: [a1, a2, a3], exact: u2}
    index_set: {order: 11}
    samples: [8, 16, 32, 64, 128, 256, 512, 1024, 2048]
    solvers: [omp, qcbp, lstsq]
    runs: 25

  fig7:
    problem: {dim: 8, diffusion: a3, exact: u2}
    index_set: {order: [7, 11, 15]}
    samples: [8, 16, 32, 64, 128, 256, 512, 1024]
    solvers: [omp, qcbp, lstsq]
    runs: 25

  fig8:
    problem: {dim: [8, 20], diffusion: a3, exact: u2}
    index_set: {max_size: 2549}
    samples: [8, 16, 32, 64, 128, 256, 512, 1024]
    solvers: [omp, qcbp, lstsq]
    runs: 25

  fig9_d2:
    problem: {dim: 2, diffusion: a3, exact: u4, parameters: {q: [4, 8, 12]}}
    index_set: {order: 27}
    samples: [28, 32, 36, 40, 44, 48, 52, 56, 60, 64, 68, 72, 76, 80, 84, 88, 92, 96, 100, 104,
              108, 112, 116, 120, 124, 128, 132, 136, 140, 144, 148, 152, 156, 160]
    solvers: omp
    runs: 25
    plots: {kind: success, panels: []}

  fig9_d8:
    problem: {dim: 8, diffusion: a3, exact: u4, parameters: {q: [4, 8, 12]}}
    index_set: {order: 27}
    samples: [20, 40, 60, 80, 100, 120, 140, 160, 180, 200, 220]
    solvers: omp
    runs: 25
    plots: {kind: success, panels: []}

  fig10_frequency:
    problem:
      dim: 2
      diffusion: "1 + c*cos(2*pi*k*x1)*cos(2*pi*x2)"
      exact: u2
      parameters:
        c: 0.02
        k: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15,
            16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30]
    index_set: {order: 39}
    samples: 256
    solvers: [omp, qcbp]
    runs: 25
    plots: {kind: error, x: k, threshold: true}

  fig10_amplitude:
    problem:
      dim: 2
      diffusion: "1 + c*cos(2*pi*k*x1)*cos(2*pi*x2)"
      exact: u2
      parameters:
        c: [0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9]
        k: 1
    index_set: {order: 39}
    samples: 256
    solvers: [omp, qcbp]
    runs: 25
    plots: {kind: error, x: c, threshold: true}
