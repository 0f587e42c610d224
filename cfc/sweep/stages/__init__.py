"""What the jobs do. Each stage is a function of one task, a map of plain values."""
