"""The engines, which compute L from a structure and solve with it, and the binding to a BLAS.

`engine.py` says what an engine must do. `layout.py` and `modify.py` work on the factor of any.
"""
