"""Known solutions, independent solvers and random problems, for the tests and the benchmarks."""
