"""The paper's method: the equation sampled at points, and the `solvers` of that linear system."""
