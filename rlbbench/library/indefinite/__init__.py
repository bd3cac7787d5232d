"""L D L' for symmetric matrices that need not be definite."""
