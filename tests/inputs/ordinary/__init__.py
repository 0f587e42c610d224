"""Ordinary data files, as users and their programs write them, each with what it means.

Nothing here imports cfc: a truth is the array that was handed to the format's own library.
"""

from tests.inputs.ordinary.cases import Case, draw

__all__ = ["Case", "draw"]
