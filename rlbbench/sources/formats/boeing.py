"""Rutherford-Boeing and Harwell-Boeing. scipy reads neither symmetric nor pattern types."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rlbbench.errors import MatrixError
from rlbbench.matrix.intake import canonical
from rlbbench.matrix.symmetric import SymmetricMatrix, check_size
from rlbbench.sources.formats.text import excerpt

# The header's third line: the type, and the numbers of rows, columns and entries. Formats follow.
TYPE_LINE = re.compile(
    rb"^[ \t]*([rcpiq][suhzr][ae])\s+(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})\b(?=.*\s+\()",
    re.IGNORECASE | re.MULTILINE,
)
# A Fortran format such as (1P,4E20.12): scale factor, repeat count, letter, width and decimals.
_FORMAT = re.compile(
    rb"\((?:([-+]?\d\d?)P,?)?([1-9]\d{0,3})?(I|E[SN]?|D|F|G)([1-9]\d{0,2})(?:\.(\d\d?)(?:E\d)?)?\)"
)
# A mantissa, and perhaps an exponent, with or without its E.
_REAL = re.compile(rb"([-+]?(?:\d+\.?\d*|\.\d+))(?:E([-+]?\d+)|([-+]\d+))?")
_LINES_AT_ONCE = 2**15


class _Format(NamedTuple):
    """The layout of the numbers in one section of the file."""

    scale: int  # a number without an exponent is divided by 10**scale
    per_line: int
    is_integer: bool
    width: int  # of a field, in characters
    decimals: int  # of a number that is written without a point


def read_boeing(chunks: Iterator[bytes]) -> SymmetricMatrix:
    """Read a matrix from the chunks of a text, of which the first has a `TYPE_LINE`."""
    text = next(chunks)
    type_line = TYPE_LINE.search(text)
    assert type_line, "the caller recognized the format by this line"
    is_pattern, is_triangle = _parse_type(type_line[1].decode().lower())
    n, columns, entries = map(int, type_line.groups()[1:])
    check_size(n, columns, entries)

    lines = _nonblank_lines(text[text.index(b"\n", type_line.end()) :], chunks)
    formats = _parse_formats(next(lines), needed=2 if is_pattern else 3)
    if _has_right_hand_sides(text[: type_line.start()]):
        next(lines, None)  # a fifth header line describes them

    column_start = _read_section(lines, formats[0], n + 1, "column pointers") - 1
    if column_start[0] != 0 or column_start[-1] != entries or (np.diff(column_start) < 0).any():
        raise MatrixError(f"the column pointers do not rise from 1 to {entries + 1}")
    rows = _read_section(lines, formats[1], entries, "row indices") - 1
    if entries and (rows.min() < 0 or rows.max() >= n):
        raise MatrixError(f"a row index out of range 1..{n}")
    if is_pattern:
        values = np.ones(entries, bool)
        field = "pattern"
    else:
        values = _read_section(lines, formats[2], entries, "values")
        field = "integer" if formats[2].is_integer else "real"
    matrix = sparse.csc_array((values, rows, column_start), shape=(n, n))
    return canonical(
        matrix, pattern=is_pattern, triangle=is_triangle, from_file=True, printed=field
    )


def _parse_type(letters: str) -> tuple[bool, bool]:
    """Tell whether a type such as "rsa" is a pattern, and whether it stores only one triangle."""
    field, symmetry, assembly = list(letters)
    if field == "c":
        raise MatrixError("the values are complex; a real matrix is needed")
    if symmetry == "z":
        raise MatrixError("not symmetric: the type is skew-symmetric")
    if assembly == "e":
        raise MatrixError("elemental (unassembled) matrices are not supported")
    is_pattern = field in "pq"  # with q, the values are in another file
    is_triangle = symmetry in "sh"  # symmetric or Hermitian
    return is_pattern, is_triangle


def _has_right_hand_sides(before_type_line: bytes) -> bool:
    """Look at the header's line of counts, whose fifth is that of the right-hand sides' lines."""
    counts = before_type_line.rstrip().rpartition(b"\n")[2].split()
    return len(counts) >= 5 and counts[4].strip(b"0") != b""


def _nonblank_lines(first: bytes, chunks: Iterator[bytes]) -> Iterator[bytes]:
    for chunk in chain([first], chunks):
        yield from filter(bytes.strip, chunk.split(b"\n"))


def _parse_formats(line: bytes, needed: int) -> list[_Format]:
    """Return the formats of the column pointers, the row indices and, if needed, the values."""
    without_blanks = re.sub(rb"\s", b"", line.upper())
    formats = []
    for text in re.findall(rb"\([^()]*\)", without_blanks)[:needed]:
        if match := _FORMAT.fullmatch(text):
            scale, per_line, letter, width, decimals = match.groups()
            form = _Format(
                scale=int(scale) if scale else 0,
                per_line=int(per_line) if per_line else 1,
                is_integer=letter == b"I",
                width=int(width),
                decimals=int(decimals) if decimals else 0,
            )
            formats.append(form)
    if len(formats) < needed or not (formats[0].is_integer and formats[1].is_integer):
        raise MatrixError(f"unsupported Fortran formats {excerpt(line)}")
    return formats


def _read_section(lines: Iterator[bytes], form: _Format, count: int, section: str) -> Any:
    """Return the next `count` numbers as an array. Errors name the section."""
    numbers = np.empty(count, np.int64 if form.is_integer else np.float64)
    numbers_at_once = _LINES_AT_ONCE * form.per_line
    for start in range(0, count, numbers_at_once):
        part = numbers[start : start + numbers_at_once]
        line_count = ceil(len(part) / form.per_line)
        block = list(islice(lines, line_count))
        fields = _split_fields(block, form, len(part)) if len(block) == line_count else []
        if len(fields) < len(part) or _is_cut_short(block, form, len(part)):
            raise MatrixError(f"truncated in the {section}")
        try:
            part[:] = list(map(int, fields)) if form.is_integer else _parse_reals(fields, form)
        except (ValueError, OverflowError) as error:
            raise MatrixError(f"a malformed number in the {section} ({error})") from None
    return numbers


def _split_fields(block: list[bytes], form: _Format, count: int) -> list[bytes]:
    """Split at blanks, since some writers ignore their own widths; by width if fields touch."""
    text = b"\n".join(block).upper().replace(b"D", b"E")
    words = text.split()
    if len(words) == count and max(map(len, words)) <= form.width:
        return words
    starts = range(0, form.per_line * form.width, form.width)
    fields = (line[start : start + form.width] for line in text.split(b"\n") for start in starts)
    return [field.replace(b" ", b"") for field in islice(fields, count) if field]


def _is_cut_short(block: list[bytes], form: _Format, count: int) -> bool:
    """Tell whether lines are full to the declared width, and the last stops inside a field."""
    full_length = form.per_line * form.width
    are_full = len(block) > 1 and all(len(line) == full_length for line in block[:-1])
    fields_on_last_line = (count - 1) % form.per_line + 1
    return are_full and len(block[-1]) < fields_on_last_line * form.width


def _parse_reals(fields: list[bytes], form: _Format) -> list[float]:
    """Parse as Fortran does. Python's quicker `float` serves where the format has no effect."""
    joined = b"".join(fields)
    all_have_points = joined.count(b".") == len(fields)
    is_unscaled = form.scale == 0 or joined.count(b"E") == len(fields)
    if all_have_points and is_unscaled:
        with suppress(ValueError):  # as for an exponent without its E
            return list(map(float, fields))
    return [_fortran_real(field, form) for field in fields]


def _fortran_real(field: bytes, form: _Format) -> float:
    """Parse one field, where a blank one is zero.

    The scale factor counts only without an exponent, and the decimals only without a point.
    """
    match = _REAL.fullmatch(field or b"0")
    if not match:
        return float(field)  # NaN and infinity, which are refused later; or an error
    mantissa = match[1]
    written_exponent = match[2] or match[3]
    exponent = int(written_exponent) if written_exponent else -form.scale
    if b"." not in mantissa:
        exponent -= form.decimals
    return float(b"%se%d" % (mantissa, exponent))
