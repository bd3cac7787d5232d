"""`rlbbench compare`: cut rows into sides, match them, and estimate each ratio."""
