"""The benchmarks behind the manual's figures. `python -m benchmarks list` names them.

    catalog.py   the table of benchmarks; each is the module of that name in this folder
    harness/     what they all share: the runner, the timing, the CSV files and the tables
    problems/    the matrices
    peers/       other solvers, the search for their best settings, and the race against them

To add one, write a module with a `BENCHMARK` (see harness/benchmark.py), and name it in catalog.py
and in the Makefile.
"""
