"""The machinery of the adaptive solver."""
