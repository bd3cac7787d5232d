"""What every benchmark shares: the runner, the timing, the CSV files and the tables."""
