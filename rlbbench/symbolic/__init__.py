"""From a pattern and an ordering to an immutable supernodal structure."""
