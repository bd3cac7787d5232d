"""Compiled code: how it is written, built, loaded and run on threads."""
