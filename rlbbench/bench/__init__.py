"""Suites, measurement, peers, workers, Slurm and the CSV schema."""
