"""`cfc.solve`, and the solvers that it chooses among. Each has the one entry `solve`."""
