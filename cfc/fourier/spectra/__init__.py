"""The Fourier series of an equation's functions, and arithmetic on series of a million terms."""
