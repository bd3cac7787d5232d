"""Multilevel nested dissection on several threads, with minimum degree in the leaves."""
