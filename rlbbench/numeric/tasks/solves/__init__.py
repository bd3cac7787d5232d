"""What is done with a finished factor: solves and selected inversion.

`vector.py` solves for one right-hand side, with the arithmetic of `panel.py`. `block.py` solves for
several, and `invert.py` inverts, both with the arithmetic of `rows.py`. `fronts.py` has what the
solves need for the pivoting of L D L'.
"""
