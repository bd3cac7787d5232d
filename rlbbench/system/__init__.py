"""The machine: cores, memory and its placement, child processes, and safe writing."""
