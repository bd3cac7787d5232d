"""BLAS binding, the two factorization engines, and their solves."""
