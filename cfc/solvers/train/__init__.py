"""The Galerkin method on a product of bases, with every array held as a tensor train.

A `Model` is the equation, a `System` is that model at some degrees, and `forms` assembles its weak
form. `levels` solves one system, by `full` or `amen`, and splits the error into parts. `rounds`
repeats that at the degrees that `planning` chooses, until `verdict` accepts the result.
"""
