"""The equation: its functions, its operator and the checks on both."""
