"""A kernel's machine code: for which CPU, where it is kept, and how it is made and loaded.

Each kernel is one object file that needs only the C library and Python's stable interface.
"""
