"""A symmetric matrix in memory. `intake.py` is the one way in, and lists the steps."""
