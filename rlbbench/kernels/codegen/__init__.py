"""From kernels to object files. Only this package imports numba, and only compiling imports it."""
