"""One module a file format. Each lets the library that owns the format decode it."""
