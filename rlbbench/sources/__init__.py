"""Where the benchmark's matrices come from. The library never loads this."""
