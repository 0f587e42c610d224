"""Quantities of an operator in one variable, on panels that follow its jumps and layers."""
