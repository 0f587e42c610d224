"""Eigenpairs on any box, as tensor trains. `rounds` holds the refinement."""
