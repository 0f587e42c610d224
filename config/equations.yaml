# Equations whose solutions nobody made up, solved to ever smaller tolerances.
experiments:
  composite:
    problem:
      dim: 3
      diffusion: "exp(sin(2*pi*x1)*sin(2*pi*x2) + cos(2*pi*(x2 + x3)) + 0.5*sin(2*pi*(x1 - 2*x3)))"
      forcing: "sin(2*pi*x1)"
    tolerance: [1e-3, 1e-5, 1e-7, 1e-9, 1e-11]
    plots: &against_terms_and_time
      - {name: terms, x: terms, panels: []}
      - {name: seconds, x: seconds, panels: []}

  cellular_flow:
    problem:
      dim: 2
      period: 2*pi
      diffusion: [0.1, 0.01]
      advection: {x1: "sin(x1)*cos(x2)", x2: "-cos(x1)*sin(x2)"}
      forcing: "-sin(x1)*cos(x2)"
    tolerance: [1e-3, 1e-5, 1e-7, 1e-9]
    plots: *against_terms_and_time

  every_variable:
    problem:
      dim: [5, 10, 20]
      diffusion: "1 + 0.025*sum(cos(2*pi*x[j]) for j in range(1, d + 1))"
      forcing: "sin(2*pi*x1)"
    tolerance: [1e-2, 1e-3, 1e-4, 1e-5]
    plots: *against_terms_and_time
