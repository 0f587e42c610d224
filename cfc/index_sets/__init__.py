"""Sets of frequency vectors."""
