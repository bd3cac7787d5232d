"""The numerical factorization, tile by tile."""
