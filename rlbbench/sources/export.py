"""Write a supernodal structure as .npz or .mat, for a user's own program."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from rlbbench.errors import UsageError
from rlbbench.ordering.permutations import inverse
from rlbbench.symbolic.structure import Structure
from rlbbench.system.files import write_file

LONGEST_MATLAB_ARRAY = 2**28 - 2**10  # doubles: MATLAB's format 5 holds under 2 GiB in a variable
DESCRIPTION = """\
The supernodes of the Cholesky factor L of a matrix A, in postorder.
All indices, and all places in `rows`, count from `index_base`.
perm: row and column k of L are row and column perm[k] of A.
order: column k of L was column order[k] before the method reordered within supernodes.
first_column: supernode s has the columns from first_column[s] to first_column[s + 1] - 1.
supernode_of: the supernode of each column.
parent: each supernode's parent in the elimination tree; index_base - 1 for a root.
rows: the rows below each supernode's diagonal block, ascending, with the zeros of merging.
row_start: supernode s has the places from row_start[s] to row_start[s + 1] - 1 of `rows`.
"""


def export_structure(
    path: Path, before: Structure, after: Structure, origin: dict[str, str]
) -> None:
    """Write the structure that a method has made of `before`. `origin` has texts to go with it."""
    arrays: dict[str, Any] = after._asdict()
    arrays["order"] = inverse(before.perm)[after.perm]
    arrays["index_base"] = np.array(0)
    texts: dict[str, Any] = {"description": DESCRIPTION, **origin}
    stream = io.BytesIO()
    if path.suffix.lower() == ".npz":
        np.savez_compressed(stream, **arrays, **texts)
    else:
        from scipy.io import savemat

        if max(after.n, len(after.rows)) > LONGEST_MATLAB_ARRAY:
            raise UsageError(f"{path}: the structure is too large for a .mat file; use .npz")
        # MATLAB's indices are doubles, and count from 1.
        from_one = {name: array + 1.0 for name, array in arrays.items()}
        savemat(stream, from_one | texts, oned_as="column", do_compression=True)
    write_file(path, stream.getvalue())
