"""Compiled code: how it is written, built, loaded and run on threads.

To write a kernel, start with `decorators.py`. To run one on several threads, see `threads.py`.
"""
