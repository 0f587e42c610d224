"""The effective diffusivity of an image, between bounds from two finite-difference schemes."""
