"""What `rlbbench.api` hands out."""
