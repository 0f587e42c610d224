"""The machinery of the two l1 programs."""
