"""Source to cached machine code. Only this package knows Numba's private parts."""
