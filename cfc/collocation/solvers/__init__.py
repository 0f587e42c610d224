"""The solvers that see the equation at points."""
