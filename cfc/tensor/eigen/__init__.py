"""The lowest eigenpairs, by trains."""
