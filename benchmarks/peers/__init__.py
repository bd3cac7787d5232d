"""Other solvers, the search for their best settings, and the race against them."""
