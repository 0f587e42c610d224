"""From a problem to a solution whose accuracy has been assessed."""
