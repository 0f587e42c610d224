"""Galerkin's method on a sparse Fourier series: the series, the solver and the eigensolver."""
