"""Cholesky column by column, for factors too sparse to repay any cost per panel.

`columns.py` says how L is stored. Read it before the kernels in `factor.py`, `solve.py` and
`invert.py`.
"""
