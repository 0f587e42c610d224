"""The density and the diffusivity in one variable, on panels that follow its jumps and layers."""
