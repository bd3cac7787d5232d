"""The order that changes nothing, and the check on orders that users' methods return."""

from typing import Any

import numpy as np

from rlbbench.errors import MethodError
from rlbbench.ordering.permutations import is_permutation
from rlbbench.symbolic.structure import Structure
from rlbbench.system.arrays import Ints


def identity(structure: Structure) -> Ints:
    return np.arange(structure.n, dtype=np.int32)


def checked_order(structure: Structure, returned: Any, name: str) -> Ints:
    """Return a method's result as an array, if it permutes columns only within supernodes."""
    try:
        order = np.asarray(returned)
    except ValueError:  # a ragged list
        order = np.empty(0)
    if not is_permutation(order, structure.n):
        if order.dtype.kind in "iu" and is_permutation(order - 1, structure.n):
            raise MethodError(f"{name} returned a permutation that counts from 1, and not from 0")
        raise MethodError(f"{name} did not return an integer permutation of 0..{structure.n - 1}")
    strays = np.flatnonzero(structure.supernode_of[order] != structure.supernode_of)
    if len(strays):
        raise MethodError(f"{name} moves column {order[strays[0]]} out of its supernode")
    return np.array(order, np.int32)
