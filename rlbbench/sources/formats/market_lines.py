"""Check the data lines of a Matrix Market file.

scipy's parser stops a number at the first character that it does not know, so that 2,5 and 1D3
would silently be read as 2 and 1, and it ignores further fields.
"""

from functools import cache

import numpy as np

from rlbbench.kernels.decorators import (
    kernel,
)
from rlbbench.system.arrays import (
    Int64s,
    Ints,
    Uint8s,
)

_BAD, _START, _COUNTED = 0, 1, 2
_DIGITS, _BLANKS = b"0123456789", b" \t"


@cache
def _automaton(indices: int, has_value: bool) -> Ints:
    """Transitions for lines of that many whole numbers and perhaps a real one, or blank."""
    table = np.zeros((32, 256), np.uint8)
    states = iter(range(_COUNTED + 1, len(table)))

    def on(sources: list[int], characters: bytes, target: int) -> int:
        table[np.ix_(sources, list(characters))] = target
        return target

    def repeated(sources: list[int], characters: bytes) -> int:
        state = next(states)
        return on([*sources, state], characters, state)

    before, complete = [_START, _COUNTED], []
    on(before, _BLANKS + b"\n", _START)
    for _ in range(indices):
        number = repeated(before, _DIGITS)
        before = [repeated([number], _BLANKS)]
        complete = [number, *before]
    if has_value:
        before = [*before, on(before, b"-", next(states))]
        whole, bare_point = repeated(before, _DIGITS), on(before, b".", next(states))
        fraction = on([whole], b".", repeated([bare_point], _DIGITS))
        letter = on([whole, fraction], b"eE", next(states))
        exponent = repeated([letter, on([letter], b"+-", next(states))], _DIGITS)
        complete = [whole, fraction, exponent]
        complete.append(repeated(complete, _BLANKS))
    on(complete, b"\n", _COUNTED)
    return table.ravel()


def count_lines(chunk: bytes, indices: int, has_value: bool) -> tuple[int, int]:
    """The number of data lines, and the offset of the first bad character or -1."""
    table, data = _automaton(indices, has_value), np.frombuffer(chunk, np.uint8)
    cuts = [chunk.rfind(b"\n", 0, len(chunk) * k // 4) + 1 for k in range(5)]
    count = _count(table, data, np.array(cuts))
    return count, _first_bad(table, data) if count < 0 else -1


@kernel
def _count(table: Uint8s, data: Uint8s, cuts: Int64s) -> int:
    """Four parts are walked at once, because each step must wait for the one before it."""
    a, b, c, d = data[: cuts[1]], data[cuts[1] : cuts[2]], data[cuts[2] : cuts[3]], data[cuts[3] :]
    common = min(len(a), len(b), len(c), len(d))
    p = q = r = s = np.uint8(_START)
    count = 0
    for k in range(common):
        p, q = table[np.uint32(256 * p + a[k])], table[np.uint32(256 * q + b[k])]
        r, s = table[np.uint32(256 * r + c[k])], table[np.uint32(256 * s + d[k])]
        count += (p == _COUNTED) + (q == _COUNTED) + (r == _COUNTED) + (s == _COUNTED)
    for state, part in ((p, a), (q, b), (r, c), (s, d)):
        for byte in part[common:]:
            state = table[256 * state + byte]
            count += state == _COUNTED
        if state == _BAD:
            return -1
    return count


@kernel
def _first_bad(table: Uint8s, data: Uint8s) -> int:
    state = _START
    for k in range(len(data)):
        state = table[256 * state + data[k]]
        if state == _BAD:
            return k
    return -1
