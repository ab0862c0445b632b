"""Numba code that serves every network. Each module with an `entry` is compiled once, as one unit."""
