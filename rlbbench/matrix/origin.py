"""Where a matrix's values came from, which sets their rounding and the words of a refusal."""

from typing import Any, NamedTuple


class Origin(NamedTuple):
    dtype: Any
    is_transposed: bool = False  # the values are those of the caller's transpose
    from_file: bool = False  # whose rows count from 1
    # The type that a text file declares. If "real", mirror images may differ in the last digit.
    printed: str = ""

    @property
    def first_index(self) -> int:
        """The number by which a message calls the first row."""
        return 1 if self.from_file else 0
