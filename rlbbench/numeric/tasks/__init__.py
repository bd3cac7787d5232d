"""rlb-tasks: the in-place factorization cut into tasks, on row-major panels."""
