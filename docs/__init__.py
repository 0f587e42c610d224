"""The manual, and the scripts that make its generated parts."""
