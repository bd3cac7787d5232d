"""Benchmarks of the package against its targets. Run them on a quiet machine."""
