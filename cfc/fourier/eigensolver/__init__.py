"""The lowest eigenpairs of a Hermitian operator whose coefficients are Fourier series."""
