"""Bounds on one grid."""

BYTES_A_PIXEL = 200
