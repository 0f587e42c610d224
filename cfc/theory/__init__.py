"""The theory of Wang and Brugiapaglia as tools. Its conditions are sufficient, not necessary."""

from cfc.theory.bounds import best_term_error, cardinality_bound
from cfc.theory.report import Report, check, gram_matrix

__all__ = ["Report", "best_term_error", "cardinality_bound", "check", "gram_matrix"]
