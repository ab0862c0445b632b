"""The rate equations, solved by SciPy over the interpreter's programs."""
