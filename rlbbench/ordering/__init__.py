"""Permutations, and the orderings that reduce fill."""

ORDERINGS = ("auto", "amd", "nd", "metis", "natural")
ORDERING_VERSION = 3  # part of the cache key: raise it when the first three change their results
METIS_SEED = 1
