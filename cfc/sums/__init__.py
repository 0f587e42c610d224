"""Ways to sum a long Fourier series at scattered points."""
