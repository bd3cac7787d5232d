"""The binary search that the kernels share."""

from rlbbench.kernels.decorators import inlined
from rlbbench.kernels.intrinsics import raw
from rlbbench.system.arrays import Ints


@inlined
def last_at_most(ascending: Ints, first: int, count: int, key: int) -> int:
    """Return the last of the `count` places from `first` on whose entry is at most `key`.

    If there is none, return `first`. The entry at `first` is never read.
    """
    place = first
    while count > 1:
        half = count >> 1
        # A choice of values compiles to a conditional move. A jump would often be mispredicted.
        place += half if raw(ascending)[place + half] <= key else 0
        count -= half
    return place
