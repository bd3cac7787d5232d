"""How a panel of L D L' is finished once it has its updates: threshold pivoting, with delays.

A column with no acceptable pivot moves to the parent panel. It has had all its updates by then, and
its rows are among the parent's. So the list of updates from the analysis holds however many columns
are delayed: only the number of terms in each update changes.

`optimistic.py` is the way in, and has the fast cases. It falls back on `front.py`, which assembles
a front from the panel and the columns of `delayed.py`, less those of `dependent.py`. There
`threshold.py` chooses the pivots, and `dense.py` does the arithmetic. `storage.py` makes the
arrays, and `arena.py` shares them out.
"""
