"""rlb-tasks: the in-place factorization cut into tasks, on row-major panels.

A reading order: `plan/panels.py` has the layout of L, `plan/schedule.py` the tasks, and
`factorization/tiles.py` a worker's loop. For L D L', go on with `pivots.py` and `pivoting/`.
"""
