"""Readers for the files that users type or save."""
