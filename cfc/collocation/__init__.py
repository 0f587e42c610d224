"""The equation sampled at points: a linear system for Fourier coefficients."""
