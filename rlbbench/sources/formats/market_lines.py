"""Check the data lines of a Matrix Market file.

scipy's parser stops a number at the first character that it does not know, so that 2,5 and 1D3
would silently be read as 2 and 1, and it ignores further fields. So a finite automaton reads the
lines first.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import kernel
from rlbbench.system.arrays import Int64s, Ints, Uint8s

# The states that every automaton has
_BAD = 0  # it is never left
_START = 1  # nothing but blanks so far on this line
_COUNTED = 2  # a data line has just ended

_MOST_STATES = 32
_BYTE_VALUES = 256
_PARTS = 4  # of a chunk, which `_count` walks at once
_DIGITS = b"0123456789"
_BLANKS = b" \t"


class LineCount(NamedTuple):
    lines: int  # the data lines; -1 if one is bad
    bad_offset: int  # of the first bad character; -1 if there is none


class _Automaton:
    """A table of transitions, as it is being built. Any that is not added leads to _BAD."""

    def __init__(self) -> None:
        self.table = np.full((_MOST_STATES, _BYTE_VALUES), _BAD, np.uint8)
        self._last_state = _COUNTED

    def connect(self, sources: list[int], characters: bytes, target: int) -> None:
        self.table[np.ix_(sources, list(characters))] = target

    def one(self, sources: list[int], characters: bytes) -> int:
        """Return a new state, to which one of these characters leads from each source."""
        self._last_state += 1
        self.connect(sources, characters, self._last_state)
        return self._last_state

    def one_or_more(self, sources: list[int], characters: bytes) -> int:
        """Return a new state, to which a run of these characters leads from each source."""
        state = self.one(sources, characters)
        self.connect([state], characters, state)
        return state


@cache
def _transitions(indices: int, has_value: bool) -> Ints:
    """Return the automaton for lines of that many whole numbers and perhaps a real one, or blank.

    The state after a byte is table[_BYTE_VALUES * state + byte].
    """
    automaton = _Automaton()
    before_field = [_START, _COUNTED]  # the states in which the next field may begin
    complete = []  # those in which the line may end
    automaton.connect(before_field, _BLANKS + b"\n", _START)
    for _ in range(indices):
        index = automaton.one_or_more(before_field, _DIGITS)
        blanks = automaton.one_or_more([index], _BLANKS)
        before_field = [blanks]
        complete = [index, blanks]
    if has_value:
        value = _add_real(automaton, before_field)
        complete = [*value, automaton.one_or_more(value, _BLANKS)]
    automaton.connect(complete, b"\n", _COUNTED)
    return automaton.table.ravel()


def _add_real(automaton: _Automaton, sources: list[int]) -> list[int]:
    """Add the states of a number such as -1.5e+3, and return those in which it may end."""
    minus = automaton.one(sources, b"-")
    whole = automaton.one_or_more([*sources, minus], _DIGITS)
    bare_point = automaton.one([*sources, minus], b".")  # a digit must follow
    fraction = automaton.one_or_more([bare_point], _DIGITS)
    automaton.connect([whole], b".", fraction)
    letter = automaton.one([whole, fraction], b"eE")
    exponent_sign = automaton.one([letter], b"+-")
    exponent = automaton.one_or_more([letter, exponent_sign], _DIGITS)
    return [whole, fraction, exponent]


def count_lines(chunk: bytes, indices: int, has_value: bool) -> LineCount:
    """Count the data lines of a chunk, or find its first bad character."""
    table = _transitions(indices, has_value)
    data = np.frombuffer(chunk, np.uint8)
    part_start = [chunk.rfind(b"\n", 0, len(chunk) * k // _PARTS) + 1 for k in range(_PARTS)]
    lines = _count(table, data, np.array(part_start))
    bad_offset = _first_bad(table, data) if lines < 0 else -1
    return LineCount(lines, bad_offset)


@kernel
def _count(table: Uint8s, data: Uint8s, part_start: Int64s) -> int:
    """Return the number of data lines, or -1 if one is bad.

    Four parts, each of whole lines, are walked at once, because each step must wait for the one
    before it.
    """
    a = data[: part_start[1]]
    b = data[part_start[1] : part_start[2]]
    c = data[part_start[2] : part_start[3]]
    d = data[part_start[3] :]
    shortest = min(len(a), len(b), len(c), len(d))
    state_a = state_b = state_c = state_d = np.uint8(_START)
    lines = 0
    for k in range(shortest):
        state_a = table[np.uint32(_BYTE_VALUES * state_a + a[k])]
        state_b = table[np.uint32(_BYTE_VALUES * state_b + b[k])]
        state_c = table[np.uint32(_BYTE_VALUES * state_c + c[k])]
        state_d = table[np.uint32(_BYTE_VALUES * state_d + d[k])]
        lines += 1 if state_a == _COUNTED else 0
        lines += 1 if state_b == _COUNTED else 0
        lines += 1 if state_c == _COUNTED else 0
        lines += 1 if state_d == _COUNTED else 0

    # What is left of each part is walked alone.
    for state, part in ((state_a, a), (state_b, b), (state_c, c), (state_d, d)):
        for byte in part[shortest:]:
            state = table[_BYTE_VALUES * state + byte]
            lines += 1 if state == _COUNTED else 0
        if state == _BAD:
            return -1
    return lines


@kernel
def _first_bad(table: Uint8s, data: Uint8s) -> int:
    """Return the offset of the first bad character, or -1."""
    state = _START
    for k in range(len(data)):
        state = table[_BYTE_VALUES * state + data[k]]
        if state == _BAD:
            return k
    return -1
