"""What the kernels share about vectors of LANES entries. LANES is a power of two."""

from rlbbench.kernels.decorators import inlined
from rlbbench.kernels.simd import LANES

NO_VECTOR = -1  # in place of a vector's first column, for the kernels of `simd`
NO_ROW = -1  # in place of a row's start, for `transpose`, which then fills the lane with zeros


@inlined
def floor_to_lanes(count: int) -> int:
    return count & -LANES


@inlined
def ceil_to_lanes(count: int) -> int:
    return (count + LANES - 1) & -LANES
