"""What `rlbbench explain` shows: the parts of a difference, as a table, a figure and words."""
