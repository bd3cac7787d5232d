"""Vectors of LANES doubles as values, for compiled code. They have +, -, * and /.

Short rows are the rule in a sparse factor. Under a mask they take no loop, and so no mispredicted
branch. A `count` may be anything: the lanes below it are used, and no other memory is touched.
"""

from typing import Any

from rlbbench.kernels.decorators import intrinsic


@intrinsic
def spread(number: float) -> Any:
    """That number in every lane."""


@intrinsic
def load(array: Any, at: int) -> Any:
    """array[at:at + LANES]"""


@intrinsic
def load_first(array: Any, at: int, count: int) -> Any:
    """With zeros in the other lanes."""


@intrinsic
def store(array: Any, at: int, vector: Any) -> None:
    """To array[at:at + LANES]."""


@intrinsic
def store_first(array: Any, at: int, count: int, vector: Any) -> None:
    """The first lanes alone."""


@intrinsic
def first_of(count: int, vector: Any, other: Any) -> Any:
    """The first lanes of `vector`, and the rest of `other`."""


@intrinsic
def spread_lane(vector: Any, lane: int) -> Any:
    """That lane's number in every lane."""


@intrinsic
def lane_of(vector: Any, lane: int) -> Any:
    """That lane's number."""


@intrinsic
def absolute(vector: Any) -> Any:
    """Of each lane."""


@intrinsic
def larger(vector: Any, other: Any) -> Any:
    """The larger number in each lane. Where either is NaN, that of `vector`."""


@intrinsic
def largest_lane(vector: Any) -> Any:
    """The largest number among the lanes."""


@intrinsic
def total(vector: Any) -> Any:
    """The sum of the lanes."""


@intrinsic
def transpose(source: Any, target: Any) -> None:
    """Copy a square of order LANES, transposed.

    `source` is (array, at, rows, count). Row i starts at array[at + rows[i]] and has `count`
    entries, or is zero if rows[i] < 0; in place of the int64 array, `rows` may be (stride, number).
    `target` is (array, at, stride), and all its rows are written.
    """
