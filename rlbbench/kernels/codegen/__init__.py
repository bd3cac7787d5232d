"""From kernels to object files. Only this package imports numba, and only compiling imports it.

`export.py` has the steps from top to bottom. `emitting.py` explains the terms of the files that
write LLVM.
"""
