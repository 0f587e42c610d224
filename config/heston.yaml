# A put in Heston's model, against the volatility of the variance.
# x is the logarithm of the price over the strike of 100, y the variance, and t the time to expiry.
experiments:
  heston:
    compute: evolution
    problem:
      dim: 2
      parameters:
        r: 0.03
        kappa: 2
        theta: 0.0225
        rho: -0.5
        # A list sweeps.
        xi: [0.1, 0.15, 0.2, 0.25, 0.3]
      domain: {x1: [-2, 2], x2: [0, 0.3]}
      diffusion: {x1: y/2, x2: xi^2*y/2, "x1,x2": rho*xi*y/2}
      advection: {x1: y/2 - r + rho*xi/2, x2: xi^2/2 - kappa*(theta - y)}
      reaction: r
      boundary: neumann
    initial: 100*max(1 - exp(x), 0)
    times: [1]
    tolerance: 1e-5
    # Each output is a column of results/heston/summary.csv, beside its error.
    outputs:
      price: {at: [0, theta]}
      price_at_90: {at: [log(0.9), theta]}
    # With the solutions kept, a further output solves nothing again.
    keep_solutions: true
    plots: [{y: price, x: xi}]
