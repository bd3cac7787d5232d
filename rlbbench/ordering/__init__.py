"""Permutations, and the orderings that reduce fill."""

ORDERINGS = ("auto", "amd", "nd", "metis", "natural")
# Part of the cache key: raise it when "auto", "amd" or "nd" changes its results.
ORDERING_VERSION = 5
METIS_SEED = 1
