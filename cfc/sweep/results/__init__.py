"""The tables and figures of an experiment, and the solutions behind its rows."""
