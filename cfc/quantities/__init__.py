"""What people ask of an operator: its diffusivity, its stationary density, its eigenpairs."""
