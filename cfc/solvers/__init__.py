"""Ways to recover Fourier coefficients from a collocation system."""
