"""Initial value problems, by trains over slabs of time."""
