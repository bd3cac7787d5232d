"""A choice of values that stays free of jumps in a kernel's inner loop."""

from rlbbench.kernels.decorators import inlined


@inlined
def zero_unless(condition: bool, value: int) -> int:
    """Return `value` if the condition holds, and otherwise 0, by a conditional move.

    Use it where a loop tests one number in several ways. If the choices are written in place, LLVM
    combines those tests into jumps, which are often mispredicted.
    """
    return value if condition else 0
