"""The matrices on which the benchmarks run."""
