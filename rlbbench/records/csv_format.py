"""Result rows as CSV, read back even after a spreadsheet has saved them."""

import csv
import io
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rlbbench.errors import UsageError
from rlbbench.records.row import COLUMNS, REQUIRED, SCHEMA, Row
from rlbbench.records.spelling import usual_spelling
from rlbbench.text.encoding import decode

LARGEST_FILE = 2**28
_GUARDED = ("=", "+", "-", "@", "\t", "\r", "'")  # a spreadsheet would take these for a formula
_SIGNED = ("logdet",)


def cell(value: Any) -> str:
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
    columns = list(COLUMNS | {name: str for row in rows for name in row.others})
    return csv_bytes(columns, (map(row.cell, columns) for row in rows))


def read_rows(path: Path) -> list[Row]:
    """Columns that this release does not know are kept as text."""
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise ValueError(f"larger than the limit of {LARGEST_FILE >> 20} MiB for results")
        text = decode(path.read_bytes()).rstrip("\x1a")
        return _rows(re.sub("\r+\n|\r", "\n", text).split("\n"))
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    except (ValueError, csv.Error) as error:
        raise UsageError(f"{path}: {error}") from None


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:20]):
        for delimiter in ",;\t|":
            cells = next(csv.reader([line[:10000]], delimiter=delimiter, skipinitialspace=True), [])
            names = [_column_name(each) for each in cells]
            if set(REQUIRED) <= set(names):
                if twice := {name for name in names if name and names.count(name) > 1}:
                    raise ValueError(f"the column {min(twice)!r} appears twice")
                return number, delimiter, names
    raise ValueError(f"not a results file: no header with the columns {', '.join(REQUIRED)}")


def _column_name(text: str) -> str:
    plain = re.sub(r"[\s-]+", "_", text.strip().lower())
    return plain if plain in COLUMNS else text.strip()


def _rows(lines: list[str]) -> list[Row]:
    at, delimiter, names = _find_header(lines)
    body = (f"{line}\n" for line in lines[at + 1 :])
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    rows, needed = [], max(k for k, name in enumerate(names) if name) + 1
    for cells in reader:
        if not any(map(str.strip, cells)) or list(map(_column_name, cells)) == names:
            continue
        miscounted = f"{len(cells)} fields, but the header has {len(names)}"
        try:
            if len(cells) < needed or any(map(str.strip, cells[len(names) :])):
                raise ValueError(miscounted)
            named = zip(names, cells, strict=False)
            rows.append(_row({name: _value(name, text) for name, text in named if name}))
        except ValueError as error:
            # Blank fields at the end are harmless, unless a stray delimiter pushed them there.
            cause = miscounted if len(cells) > len(names) else error
            raise ValueError(f"line {at + 1 + reader.line_num}: {cause}") from None
    return rows


def _row(cells: dict[str, Any]) -> Row:
    if missing := [name for name in REQUIRED if cells[name] in ("", None)]:
        raise ValueError(f"{missing[0]} is empty")
    others = {name: cells.pop(name) for name in list(cells) if name not in COLUMNS}
    row = Row(**cells, others=others)
    if row.schema > SCHEMA:
        raise ValueError(f"schema {row.schema} is from a later release; upgrade rlbbench")
    return row


def _value(name: str, text: str) -> Any:
    kind, text = COLUMNS.get(name, str), text.strip()
    if kind is str:
        is_guarded = text.startswith("'") and text[1:].startswith(_GUARDED)
        return usual_spelling(name, text[1:] if is_guarded else text)
    if not text:
        return None
    if kind is list:
        return [_number(name, each, float) for each in text.split()]
    return _number(name, text, kind)


def _number(name: str, text: str, kind: type) -> int | float:
    plain = text.removeprefix("'").replace("\u2212", "-")
    if kind is int and re.fullmatch(r"\d{1,3}([,.' \xa0\u202f])\d{3}(\1\d{3})*", plain):
        plain = re.sub(r"\D", "", plain)  # in a whole number these can only group thousands
    if kind is int and plain.isdecimal():
        return int(plain)
    try:
        value = float(plain.replace(",", "."))
    except ValueError:
        raise ValueError(f"{name} is {text!r}, which is not a plain number") from None
    if name != "residual" and (not math.isfinite(value) or (value < 0 and name not in _SIGNED)):
        raise ValueError(f"{name} is {text!r}, which no measurement gives")
    if kind is int and not value.is_integer():
        raise ValueError(f"{name} is {text!r}, which is not a whole number")
    return kind(value)
