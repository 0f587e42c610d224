"""Galerkin's method on a product of bases, with every array held as a tensor train.

A `form.Form` is the weak form as data. `discretisation.discretise` takes it and one basis an axis
to an operator and a load, for `tt.solve` or `tt.eigs`. `estimate` measures the error by cause, and
`adapt` repeats that until the tolerance is met. `steady`, `eigen` and `time` each supply a step.
"""
