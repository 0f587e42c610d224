"""The forms that a solution can take."""
