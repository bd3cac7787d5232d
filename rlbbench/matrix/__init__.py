"""A symmetric matrix in memory, and the one way in from a caller's."""
