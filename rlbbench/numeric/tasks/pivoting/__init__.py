"""How a panel of L D L' is finished once it has its updates: threshold pivoting, with delays.

A column with no acceptable pivot moves to the parent panel. It has had all its updates by then, and
its rows are among the parent's. So the list of updates from the analysis holds however many columns
are delayed: only the number of terms in each update changes.
"""
