"""Read result files, and select rows by the conditions of --where."""

import math
import operator
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from rlbbench.errors import UsageError, suggestion
from rlbbench.records.analysis import FILE_PREFIX
from rlbbench.records.csv_format import read_rows
from rlbbench.records.row import COLUMNS, Row

_OPERATORS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_CONDITION = re.compile(r"\s*(\w+)\s*(==|!=|<=|>=|=|<|>)\s*(.*?)\s*", re.DOTALL)
# A row that failed early lacks these, but is still a row of a matrix of that size.
_OF_THE_MATRIX = ("n", "entries")
_OF_THE_ANALYSIS = ("nnz_l", "flops", "supernodes", "merged_nnz_l", "merged_flops")


class Condition(NamedTuple):
    column: str
    symbol: str  # a key of _OPERATORS
    value: float | str  # text is in lower case, and an empty one stands for a blank cell

    def holds(self, cell: Any) -> bool:
        """Tell whether a cell meets the condition. A blank is neither less nor more than any."""
        if cell in (None, "") or self.value == "":
            is_equal = cell in (None, "") and self.value == ""
            if self.symbol == "=":
                return is_equal
            return self.symbol == "!=" and not is_equal
        if isinstance(cell, str):
            cell = cell.lower()
        if self.column == "measured_at":  # so that a day or a month stands for all of it
            cell = cell[: len(str(self.value))]
        if self.column == "ordering" and not str(self.value).startswith(FILE_PREFIX):
            cell = cell.removeprefix(FILE_PREFIX)  # as --ordering takes it
        return _OPERATORS[self.symbol](cell, self.value)


def parse_condition(text: str, user_columns: Collection[str] = ()) -> Condition:
    """Read a condition such as `n>=5e5` or `blas=mkl`. Columns of a user's own hold text."""
    match = _CONDITION.fullmatch(text)
    if not match:
        raise UsageError(
            f"--where {text}: not a condition such as threads=48 or 'n>=500000'; "
            "in a shell, < and > need quotes"
        )
    column, symbol, value = match.groups()
    if symbol == "==":
        symbol = "="
    if column in user_columns:
        return Condition(column, symbol, value.lower())
    column = column.lower()
    if column not in COLUMNS:
        raise UsageError(f"--where: no column {column!r}{suggestion(column, COLUMNS)}")
    is_ordered = symbol not in ("=", "!=")
    if value.startswith(("<", ">")) or (is_ordered and not value):
        raise UsageError(f"--where {text}: use one of {' '.join(_OPERATORS)}, and then a value")
    if value and COLUMNS[column] is list:
        raise UsageError(f"--where {text}: {column} is a list, which cannot be compared")
    if not value or COLUMNS[column] is str:
        return Condition(column, symbol, value.lower())
    return Condition(column, symbol, _number(value, text))


def _number(value: str, text: str) -> float:
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise UsageError(f"--where {text}: {value!r} is not a number such as 500000 or 5e5")
    return number


def result_files(paths: Iterable[Path]) -> list[Path]:
    """Return the paths, with each folder replaced by the CSV files in it."""
    files = []
    for path in paths:
        files += sorted(path.glob("*.csv")) if path.is_dir() else [path]
    return files


def selected_rows(paths: Iterable[Path], where: Iterable[str] = ()) -> list[Row]:
    """Read files and folders of results, and return the rows that meet the conditions."""
    paths = list(paths)
    names = ", ".join(map(str, paths))
    rows = [row for path in result_files(paths) for row in read_rows(path)]
    if not rows:
        raise UsageError(f"{names}: no result rows")
    user_columns = {name for row in rows for name in row.others}
    conditions = [parse_condition(text, user_columns) for text in where]
    undated = next((row for row in rows if row.measured_at and not row.date), None)
    if undated and any(condition.column == "measured_at" for condition in conditions):
        raise UsageError(
            f"{names}: measured_at is {undated.measured_at!r}, but --where needs dates of the form "
            "2026-03-31"
        )
    selected = select(rows, conditions)
    if not selected:
        raise UsageError(f"{names}: no result rows match --where")
    return selected


def select(rows: list[Row], conditions: list[Condition]) -> list[Row]:
    """Return the rows that meet all conditions. Several `=` on one column are alternatives."""
    alternatives: dict[object, list[Condition]] = defaultdict(list)
    for condition in conditions:
        group = condition.column if condition.symbol == "=" else condition
        alternatives[group].append(condition)

    selected = rows
    for group_of_conditions in alternatives.values():
        cell_of = _cell_reader(group_of_conditions[0].column, rows)
        selected = [
            row
            for row in selected
            if any(condition.holds(cell_of(row)) for condition in group_of_conditions)
        ]
    return selected


def _cell_reader(column: str, rows: list[Row]) -> Callable[[Row], Any]:
    """Return a function that gives a row's cell, or its matrix's size if the row lacks that."""
    if column not in (*_OF_THE_MATRIX, *_OF_THE_ANALYSIS):
        return lambda row: row.setting(column)

    def subject(row: Row) -> tuple[object, ...]:
        analysis = row.analysis if column in _OF_THE_ANALYSIS else None
        return row.matrix, row.source_digest, analysis

    sizes = {subject(row): row.cell(column) for row in rows if row.cell(column) is not None}

    def size(row: Row) -> Any:
        return sizes.get(subject(row)) if row.cell(column) is None else row.cell(column)

    return size
