"""Formulas: a checked syntax, and exact derivatives."""
