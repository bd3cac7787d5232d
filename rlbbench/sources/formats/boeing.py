"""Rutherford-Boeing and Harwell-Boeing. scipy reads neither symmetric nor pattern types."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rlbbench.errors import MatrixError
from rlbbench.matrix.intake import canonical
from rlbbench.matrix.symmetric import SymmetricMatrix, check_size
from rlbbench.sources.formats.text import excerpt

TYPE_LINE = re.compile(
    rb"^[ \t]*([rcpiq][suhzr][ae])\s+(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})\b(?=.*\s+\()",
    re.IGNORECASE | re.MULTILINE,
)
_FORMAT = re.compile(
    rb"\((?:([-+]?\d\d?)P,?)?([1-9]\d{0,3})?(I|E[SN]?|D|F|G)([1-9]\d{0,2})(?:\.(\d\d?)(?:E\d)?)?\)"
)
_REAL = re.compile(rb"([-+]?(?:\d+\.?\d*|\.\d+))(?:E([-+]?\d+)|([-+]\d+))?")
_LINES_AT_ONCE = 2**15


class _Format(NamedTuple):
    scale: int
    per_line: int
    integer: bool
    width: int
    decimals: int


def read_boeing(chunks: Iterator[bytes]) -> SymmetricMatrix:
    text = next(chunks)
    header = TYPE_LINE.search(text)
    assert header, "the caller recognized the format by this line"
    kind, (n, columns, entries) = header[1].decode().lower(), map(int, header.groups()[1:])
    if kind[0] == "c":
        raise MatrixError("the values are complex; a real matrix is needed")
    if kind[1] == "z":
        raise MatrixError("not symmetric: the type is skew-symmetric")
    if kind[2] == "e":
        raise MatrixError("elemental (unassembled) matrices are not supported")
    check_size(n, columns, entries)
    pattern = kind[0] in "pq"
    lines = _lines(text[text.index(b"\n", header.end()) :], chunks)
    formats = _formats(next(lines), 2 if pattern else 3)
    counts = text[: header.start()].rstrip().rpartition(b"\n")[2].split()
    if len(counts) >= 5 and counts[4].strip(b"0"):
        next(lines, None)  # a fifth header line describes the right-hand sides

    start = _section(lines, formats[0], n + 1, "column pointers") - 1
    if start[0] != 0 or start[-1] != entries or (np.diff(start) < 0).any():
        raise MatrixError(f"the column pointers do not rise from 1 to {entries + 1}")
    rows = _section(lines, formats[1], entries, "row indices") - 1
    if entries and not 0 <= rows.min() <= rows.max() < n:
        raise MatrixError(f"a row index out of range 1..{n}")
    values = np.ones(entries, bool) if pattern else _section(lines, formats[2], entries, "values")
    matrix = sparse.csc_array((values, rows, start), shape=(n, n))
    field = "pattern" if pattern else "integer" if formats[2].integer else "real"
    return canonical(
        matrix, pattern=pattern, triangle=kind[1] in "sh", from_file=True, printed=field
    )


def _lines(first: bytes, chunks: Iterator[bytes]) -> Iterator[bytes]:
    chunk: bytes | None = first
    while chunk is not None:
        yield from filter(bytes.strip, chunk.split(b"\n"))
        chunk = next(chunks, None)


def _formats(line: bytes, needed: int) -> list[_Format]:
    texts = re.findall(rb"\([^()]*\)", re.sub(rb"\s", b"", line.upper()))[:needed]
    formats = [
        _Format(int(f[1] or 0), int(f[2] or 1), f[3] == b"I", int(f[4]), int(f[5] or 0))
        for f in map(_FORMAT.fullmatch, texts)
        if f
    ]
    if len(formats) < needed or not (formats[0].integer and formats[1].integer):
        raise MatrixError(f"unsupported Fortran formats {excerpt(line)}")
    return formats


def _section(lines: Iterator[bytes], form: _Format, count: int, what: str) -> Any:
    numbers = np.empty(count, np.int64 if form.integer else np.float64)
    for done in range(0, count, _LINES_AT_ONCE * form.per_line):
        part = numbers[done : done + _LINES_AT_ONCE * form.per_line]
        needed = -(-len(part) // form.per_line)
        block = list(islice(lines, needed))
        fields = _fields(block, form, len(part)) if len(block) == needed else []
        if len(fields) < len(part) or _is_cut_short(block, form, len(part)):
            raise MatrixError(f"truncated in the {what}")
        try:
            part[:] = list(map(int, fields)) if form.integer else _reals(fields, form)
        except (ValueError, OverflowError) as error:
            raise MatrixError(f"a malformed number in the {what} ({error})") from None
    return numbers


def _fields(block: list[bytes], form: _Format, count: int) -> list[bytes]:
    """Split at blanks, since some writers ignore their own widths; by width if fields touch."""
    text = b"\n".join(block).upper().replace(b"D", b"E")
    words = text.split()
    if len(words) == count and max(map(len, words)) <= form.width:
        return words
    places = range(0, form.per_line * form.width, form.width)
    cut = (line[at : at + form.width] for line in text.split(b"\n") for at in places)
    return [field.replace(b" ", b"") for field in islice(cut, count) if field]


def _is_cut_short(block: list[bytes], form: _Format, count: int) -> bool:
    """Whether lines are full to the declared width, and the last stops inside a field."""
    full = len(block) > 1 and all(len(line) == form.per_line * form.width for line in block[:-1])
    return full and len(block[-1]) < ((count - 1) % form.per_line + 1) * form.width


def _reals(fields: list[bytes], form: _Format) -> list[float]:
    joined = b"".join(fields)
    if joined.count(b".") == len(fields) and (not form.scale or joined.count(b"E") == len(fields)):
        with suppress(ValueError):
            return list(map(float, fields))
    return [_fortran_real(field, form) for field in fields]


def _fortran_real(field: bytes, form: _Format) -> float:
    """The scale factor counts only without an exponent, the decimals only without a point."""
    found = _REAL.fullmatch(field or b"0")
    if not found:
        return float(field)  # NaN and infinity, which are refused later; or an error
    exponent = int(found[2] or found[3] or -form.scale)
    return float(b"%se%d" % (found[1], exponent - (0 if b"." in found[1] else form.decimals)))
