"""What depends on the basis along one variable, and products of such bases."""
