"""The kernels' machine code at run time: which shared library fits, and how it is called.

Nothing here needs numba. `compiling/` makes the libraries, and the solver's wheel leaves it out.
"""
