"""The SuiteSparse collection: its index, downloads and archives."""
