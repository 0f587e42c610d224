"""The tensor trains of formulas and functions, at the nodes of a quadrature."""
