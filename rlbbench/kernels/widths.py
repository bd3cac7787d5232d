"""The sizes of the vectors and the register tiles, on the CPU that is compiled for.

Kernels import them from `simd.py` and `signatures.py`, beside the operations. They are defined here
so that `codegen/` can read them without importing the decorators, which lead back to it.
"""

from rlbbench.kernels.code.targets import target

LANES = target().lanes  # the doubles of one vector
STRIP = 2 * LANES  # the columns of a strip, which is two vectors wide

# A register tile's sums and operands must fit the registers. AVX-512 has 32 of them, and AVX2 16.
_HAS_AVX512 = LANES == 8
ROWS = 8 if _HAS_AVX512 else 6  # of a register tile
MOST_VECTORS = 3 if _HAS_AVX512 else 2  # in each row of a product's register tile

SIGNATURE_LANES = 32  # the uint16 lanes in each half of a city's signature, on every CPU
