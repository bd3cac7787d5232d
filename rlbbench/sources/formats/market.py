"""Matrix Market. The header is read here, and the numbers by scipy, a chunk at a time."""

import io
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.io import mmread

from rlbbench.errors import MatrixError
from rlbbench.matrix.intake import canonical
from rlbbench.matrix.symmetric import SymmetricMatrix, check_size
from rlbbench.sources.formats.market_lines import count_lines
from rlbbench.sources.formats.text import excerpt

BANNER = re.compile(rb"^[ \t]*%+[ \t]*MatrixMarket\b(.*)", re.IGNORECASE | re.MULTILINE)
_CONTENT = re.compile(rb"^[ \t]*[^%\s].*\n", re.MULTILINE)
_BANNER_WORDS = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer", "pattern", "complex"),
    ("general", "symmetric", "hermitian", "skew-symmetric"),
)


class _Header(NamedTuple):
    dense: bool
    field: str  # real, integer or pattern
    triangle: bool
    n: int
    entries: int

    @property
    def pattern(self) -> bool:
        return self.field == "pattern"


def read_market(chunks: Iterator[bytes]) -> SymmetricMatrix:
    header, rest = _read_header(chunks)
    read = _read_array if header.dense else _read_coordinates
    matrix = read(header, _checked(chain([rest], chunks), header))
    return canonical(
        matrix,
        pattern=header.pattern,
        triangle=header.triangle,
        from_file=True,
        printed=header.field,
    )


def _read_header(chunks: Iterator[bytes]) -> tuple[_Header, bytes]:
    text = next(chunks)
    banner = BANNER.search(text)
    words = banner[1].decode(errors="replace").lower().split() if banner else []
    kind, layout, field, symmetry = map(_spelt_out, [*words, "", "", "", ""], _BANNER_WORDS)
    if field == "complex":
        raise MatrixError("the values are complex; a real matrix is needed")
    if symmetry == "skew-symmetric":
        raise MatrixError("not symmetric: the banner says skew-symmetric")
    if not (kind and layout and field and symmetry) or (layout, field) == ("array", "pattern"):
        raise MatrixError(f"unsupported Matrix Market banner {' '.join(words)[:80]!r}")
    while not (found := _CONTENT.search(text)):
        if not (text := next(chunks, b"")):
            raise MatrixError("truncated: no size line")
    dense, triangle, sizes = layout == "array", symmetry != "general", _tidied(found[0]).split()
    if len(sizes) != 3 - dense or not all(size.isdigit() and len(size) < 30 for size in sizes):
        raise MatrixError(f"bad size line {excerpt(found[0])}")
    n, columns, entries = int(sizes[0]), int(sizes[1]), int(sizes[-1])
    if dense:
        entries = n * (n + 1) // 2 if triangle else n * columns
    check_size(n, columns, entries)
    field = {"double": "real", "unsigned-integer": "integer"}.get(field, field)
    return _Header(dense, field, triangle, n, entries), text[found.end() :]


def _spelt_out(word: str, choices: tuple[str, ...]) -> str:
    """The one choice that the word is or abbreviates, as `coord` does; else nothing."""
    found = [choice for choice in choices if word and choice.startswith(word)]
    return found[0] if len(found) == 1 else ""


def _tidied(chunk: bytes) -> bytes:
    """Without comments, odd blanks, leading plus signs and Fortran's D."""
    chunk = re.sub(rb"%.*", b"", chunk)
    chunk = re.sub(rb"\xc2?\xa0|[\f\v\x1a]", b" ", chunk)
    chunk = re.sub(rb"(?<![^\s])\+(?=[\d.])", b"", chunk)
    return re.sub(rb"(?<=[\d.])[dD](?=[-+\d])", b"e", chunk)


def _checked(chunks: Iterator[bytes], header: _Header) -> Iterator[tuple[bytes, slice]]:
    """Each chunk that has entries, with their place among all."""
    grammar, seen = (0 if header.dense else 2, not header.pattern), 0
    for chunk, (count, bad), is_last in _counted_ahead(chunks, *grammar):
        if bad >= 0:
            count, bad = count_lines(chunk := _tidied(chunk), *grammar)
        if bad >= 0:
            start, end = chunk.rfind(b"\n", 0, bad) + 1, chunk.find(b"\n", bad)
            number, line = seen + count_lines(chunk[:start], *grammar)[0] + 1, chunk[start:end]
            last = end + 1 == len(chunk) and number < header.entries and is_last
            raise MatrixError(f"{_cause(line, last, header)} at entry {number}: {excerpt(line)}")
        if seen + count > header.entries:
            raise MatrixError(f"more entries than the {header.entries} that the header declares")
        if count:
            yield chunk, slice(seen, seen + count)
        seen += count
    if seen < header.entries:
        raise MatrixError(f"truncated: {seen} of {header.entries} entries")


def _counted_ahead(
    chunks: Iterator[bytes], indices: int, has_value: bool
) -> Iterator[tuple[bytes, tuple[int, int], bool]]:
    """Each chunk's lines are checked in a thread while the chunk before it is parsed."""
    with ThreadPoolExecutor(1) as pool:
        started = ((chunk, pool.submit(count_lines, chunk, indices, has_value)) for chunk in chunks)
        current = next(started, None)
        while current:
            following = next(started, None)
            yield current[0], current[1].result(), following is None
            current = following


def _cause(line: bytes, ends_early: bool, header: _Header) -> str:
    if re.search(rb"nan|inf", line, re.IGNORECASE):
        return "a NaN or infinite value"
    if b"," in line:
        return "a comma (use decimal points and blanks)"
    fields, expected = len(line.split()), 1 if header.dense else 3 - header.pattern
    if header.dense and fields > 1:
        return f"{fields} values on a line (an array file has one value on each line)"
    if fields > expected:
        return f"a malformed line ({fields} fields where the banner calls for {expected})"
    if not header.dense and re.match(rb"\s*(\d+\s+)?-\d+\s", line + b" " * header.pattern):
        return "an index out of range"
    return "truncated" if ends_early else "a malformed line"


def _read_coordinates(header: _Header, chunks: Iterator[tuple[bytes, slice]]) -> Any:
    n, field = header.n, "pattern" if header.pattern else "real"
    rows, columns = np.empty(header.entries, np.int32), np.empty(header.entries, np.int32)
    values = np.empty(header.entries, bool if header.pattern else np.float64)
    for chunk, place in chunks:
        size = f"{n} {n} {place.stop - place.start}"
        head = f"%%MatrixMarket matrix coordinate {field} general\n{size}\n"
        try:
            part = mmread(io.BytesIO(head.encode() + chunk), spmatrix=False)
        except (ValueError, OverflowError) as error:
            raise MatrixError(_range_error(chunk, n) or str(error)) from None
        rows[place], columns[place], values[place] = part.row, part.col, part.data
    return sparse.coo_array((values, (rows, columns)), shape=(n, n)).tocsc()


def _range_error(chunk: bytes, n: int) -> str | None:
    for line in chunk.splitlines():
        if any(len(index) > 30 or not 1 <= int(index) <= n for index in line.split()[:2]):
            return f"an index out of range 1..{n}: {excerpt(line)}"
    return None


def _read_array(header: _Header, chunks: Iterator[tuple[bytes, slice]]) -> Any:
    values = np.concatenate([np.array(chunk.split(), np.float64) for chunk, _ in chunks])
    if not header.triangle:
        return sparse.csc_array(values.reshape(header.n, header.n).T)
    dense = np.zeros((header.n, header.n))
    dense[np.triu_indices(header.n)] = values
    return sparse.csc_array(dense.T)
