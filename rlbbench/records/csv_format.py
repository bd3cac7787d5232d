"""Result rows as CSV, read back even after a spreadsheet has saved them."""

import csv
import io
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from rlbbench.errors import UsageError
from rlbbench.records.row import COLUMNS, REQUIRED, SCHEMA, Row
from rlbbench.records.spelling import usual_spelling
from rlbbench.text.encoding import decode

LARGEST_FILE = 2**28  # bytes
_HEADER_WITHIN_LINES = 20
_LONGEST_HEADER = 10000  # characters
_DELIMITERS = ",;\t|"
_DOS_END_OF_FILE = "\x1a"
_GUARDED = ("=", "+", "-", "@", "\t", "\r", "'")  # a spreadsheet would take these for a formula
_SIGNED = ("logdet",)  # the columns that may be negative
_GROUPED_THOUSANDS = re.compile(r"\d{1,3}([,.' \xa0\u202f])\d{3}(\1\d{3})*")  # as in 1,234,567


class _Header(NamedTuple):
    line: int  # counted from 0
    delimiter: str
    columns: list[str]  # empty for a cell without a name


def cell(value: Any) -> str:
    """Write a value as a cell's text, with a quote before what looks like a formula."""
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_GUARDED) else value
    if isinstance(value, list):
        return " ".join(map(cell, value))
    return "" if value is None else str(value)


def csv_bytes(columns: Iterable[str], lines: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(cell, line) for line in lines)
    return text.getvalue().encode(errors="replace")


def rows_bytes(rows: list[Row]) -> bytes:
    """Return the rows as a CSV file, with the columns that this release does not know last."""
    unknown_columns = [name for row in rows for name in row.others]
    columns = list(dict.fromkeys([*COLUMNS, *unknown_columns]))
    return csv_bytes(columns, (map(row.cell, columns) for row in rows))


def read_rows(path: Path) -> list[Row]:
    """Read a file of results. Columns that this release does not know are kept as text."""
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise ValueError(f"larger than the limit of {LARGEST_FILE >> 20} MiB for results")
        text = decode(path.read_bytes()).rstrip(_DOS_END_OF_FILE)
        lines = re.sub("\r+\n|\r", "\n", text).split("\n")
        return _parse_rows(lines)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    except (ValueError, csv.Error) as error:
        raise UsageError(f"{path}: {error}") from None


def _find_header(lines: list[str]) -> _Header:
    """Return the first line that, split at some delimiter, names the required columns."""
    for number, line in enumerate(lines[:_HEADER_WITHIN_LINES]):
        for delimiter in _DELIMITERS:
            reader = csv.reader(
                [line[:_LONGEST_HEADER]], delimiter=delimiter, skipinitialspace=True
            )
            names = [_column_name(text) for text in next(reader, [])]
            if set(REQUIRED) <= set(names):
                repeated = {name for name in names if name and names.count(name) > 1}
                if repeated:
                    raise ValueError(f"the column {min(repeated)!r} appears twice")
                return _Header(number, delimiter, names)
    raise ValueError(f"not a results file: no header with the columns {', '.join(REQUIRED)}")


def _column_name(text: str) -> str:
    """Return a known column's usual name, as factor_s for 'Factor S', or else the text."""
    plain = re.sub(r"[\s-]+", "_", text.strip().lower())
    return plain if plain in COLUMNS else text.strip()


def _parse_rows(lines: list[str]) -> list[Row]:
    """Parse the lines after the header. Blank ones, and repeats of the header, are skipped."""
    header = _find_header(lines)
    body = (f"{line}\n" for line in lines[header.line + 1 :])
    reader = csv.reader(body, delimiter=header.delimiter, skipinitialspace=True)
    rows = []
    for cells in reader:
        if _are_blank(cells) or list(map(_column_name, cells)) == header.columns:
            continue
        try:
            rows.append(_parse_row(cells, header.columns))
        except ValueError as error:
            # Blank fields at the end are harmless, unless a stray delimiter pushed them there.
            has_extra_fields = len(cells) > len(header.columns)
            cause = _miscounted(cells, header.columns) if has_extra_fields else error
            raise ValueError(f"line {header.line + 1 + reader.line_num}: {cause}") from None
    return rows


def _are_blank(cells: list[str]) -> bool:
    return not any(text.strip() for text in cells)


def _miscounted(cells: list[str], columns: list[str]) -> str:
    return f"{len(cells)} fields, but the header has {len(columns)}"


def _parse_row(cells: list[str], columns: list[str]) -> Row:
    lacks_a_named_column = any(columns[len(cells) :])
    if lacks_a_named_column or not _are_blank(cells[len(columns) :]):
        raise ValueError(_miscounted(cells, columns))
    values = {
        name: _parse_cell(name, text) for name, text in zip(columns, cells, strict=False) if name
    }
    for name in REQUIRED:
        if values[name] in ("", None):
            raise ValueError(f"{name} is empty")
    known = {name: value for name, value in values.items() if name in COLUMNS}
    unknown = {name: value for name, value in values.items() if name not in COLUMNS}
    row = Row(**known, others=unknown)
    if row.schema > SCHEMA:
        raise ValueError(f"schema {row.schema} is from a later release; upgrade rlbbench")
    return row


def _parse_cell(column: str, text: str) -> Any:
    """Return a cell's value, in its column's type."""
    cell_type = COLUMNS.get(column, str)
    text = text.strip()
    if cell_type is str:
        is_guarded = text.startswith("'") and text[1:].startswith(_GUARDED)
        return usual_spelling(column, text[1:] if is_guarded else text)
    if not text:
        return None
    if cell_type is list:
        return [_parse_number(column, word, float) for word in text.split()]
    return _parse_number(column, text, cell_type)


def _parse_number(column: str, text: str, number_type: type) -> int | float:
    """Read a number as any locale may write it, and refuse one that no measurement gives."""
    plain = text.removeprefix("'").replace("\N{MINUS SIGN}", "-")
    if number_type is int:
        if _GROUPED_THOUSANDS.fullmatch(plain):  # in a whole number, none is a decimal point
            plain = re.sub(r"\D", "", plain)
        if plain.isdecimal():
            return int(plain)
    try:
        value = float(plain.replace(",", "."))
    except ValueError:
        raise ValueError(f"{column} is {text!r}, which is not a plain number") from None
    is_possible = math.isfinite(value) and (value >= 0 or column in _SIGNED)
    if not is_possible and column != "residual":
        raise ValueError(f"{column} is {text!r}, which no measurement gives")
    if number_type is int and not value.is_integer():
        raise ValueError(f"{column} is {text!r}, which is not a whole number")
    return number_type(value)
