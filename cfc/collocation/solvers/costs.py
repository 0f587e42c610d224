"""Rates of one core, from which a sweep sizes its jobs. They are rough, and on the slow side."""

STREAMED_BYTES = 3e10
"""A second, through a matrix-vector product."""
SCREENED_BYTES = 8e10
"""A second, where several vectors share a pass in single precision."""
FACTORISED_BYTES = 1e11
"""Bytes of a matrix times its shorter side, a second, in least squares."""
STEP_SECONDS = 1e-4
"""Python's own share of one step of an iteration."""
