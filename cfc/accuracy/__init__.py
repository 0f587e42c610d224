"""How accurate a result is, and what its status and message therefore are."""
