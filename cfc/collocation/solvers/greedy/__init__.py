"""The machinery of orthogonal matching pursuit."""
