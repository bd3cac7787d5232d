"""What every benchmark shares: the runner, the timing, the CSV files and the tables.

A *contestant* is one of the things that are timed side by side, such as a solver. In each *round*,
every contestant has one *turn*. A *measure* is what is timed or counted in it.
"""
