"""The Fourier-Galerkin solver: solve on a set of waves, and enlarge it where the residual is."""
