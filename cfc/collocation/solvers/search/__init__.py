"""The search of the adaptive solver. An atom is one basis function that it may choose."""
