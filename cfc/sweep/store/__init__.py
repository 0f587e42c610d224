"""What the store holds: its kinds of file, their names, and how to read and write them."""
