# How fast an array of vortices spreads a dye, against the molecular diffusivity kappa.
experiments:
  mixing:
    compute: effective_diffusivity
    problem:
      dim: 2
      period: 2*pi
      diffusion: kappa
      advection: {x1: "sin(x1)*cos(x2)", x2: "-cos(x1)*sin(x2)"}
      parameters: {kappa: [1, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001, 0.0003, 0.0001]}
    tolerance: 1e-4
    # As kappa falls, the dye crosses between cells only in boundary layers of width sqrt(kappa).
    plots: {x: kappa, y: D11, law: "1.0655*sqrt(kappa)", title: Cellular flow}
