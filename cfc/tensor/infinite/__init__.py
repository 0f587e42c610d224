"""Infinite ends. A finite *window* stands for the axis, and is widened until the tails fit in it.

`windows` chooses the first from the equation along `lines`. `tails` measures what a result leaves
beyond it, and `widening` is the loop.
"""
