# Problems on boxes, by tensor trains. Run with `cfc run --cores 2 --configfile boxes.yaml`.
experiments:
  # The mean time to leave a cube, from its centre.
  torsion:
    problem: {dim: [2, 3, 5, 10], forcing: 1, boundary: dirichlet}
    tolerance: [1e-2, 1e-3, 1e-4, 1e-5]
    at: centre
    plots:
      - {kind: error, panels: []}
      - {x: dim, y: u_at1, panels: [], title: The value at the centre}
  # A heated cube that loses heat through its walls. As h grows, they hold u at 0.
  cooled:
    problem:
      dim: 3
      forcing: 1
      boundary: {flux: 0, transfer: h}
      parameters: {h: {from: 0.1, to: 1000, count: 9, log: true}}
    tolerance: 1e-6
    at: centre
    plots: [{y: u_at1, title: The value at the centre}]
