"""Tables on the terminal. Nothing is ever broken inside a name or a number.

A pipe gets every column, and a line for each row. A terminal gets the first of these that fits: all
columns; fewer minor ones; a last column that wraps; a paragraph for each row.
"""

import sys
from dataclasses import replace
from itertools import groupby

import click
from rich.cells import cell_len

from rlbbench.report.table import Cell, Table
from rlbbench.text.notices import printable, say, terminal_width
from rlbbench.text.wording import wrapped

GAP = "  "
NARROWEST_PROSE = 24  # characters that the last column needs, if it is to wrap


def print_table(table: Table) -> None:
    width = terminal_width(sys.stdout)
    if table.title:
        for line in wrapped(printable(table.title), width or sys.maxsize):
            click.secho(line, bold=True)
    for line in layout(table, width):
        click.echo(line)
    if table.note:
        say(table.note, sys.stdout)
    click.echo()


def layout(table: Table, width: int | None) -> list[str]:
    """Return a table's lines for a terminal of this width, or for a pipe if that is None."""
    rows = [[Cell(printable(cell.text), cell.value) for cell in row] for row in table.rows]
    table = replace(table, rows=rows, headings=list(map(printable, table.headings)))
    if width is None:
        return _Grid(replace(table, grouped=False), sys.maxsize, may_wrap=False).lines()

    minor = [name for name in table.minor if name in table.headings]
    for count in range(len(minor) + 1):
        hidden = minor[:count]
        lines = _Grid(table.without(*hidden), width, may_wrap=count == len(minor)).lines()
        if max(map(cell_len, lines)) <= width:
            if hidden:
                note = f"Not shown: {', '.join(hidden)} (widen the window, or pipe it)."
                lines += wrapped(note, width)
            return lines
    return [line for row in table.rows for line in _paragraph(table.headings, row, width)]


class _Grid:
    """A table in aligned columns.

    In a grouped table, the first column becomes a heading over each run of rows that agree in it.
    """

    def __init__(self, table: Table, width: int, may_wrap: bool) -> None:
        self.table = table
        self.width = width
        self.rows = [[cell.text for cell in row] for row in table.rows]
        self.indent = GAP if table.grouped else ""
        self.columns = range(1 if table.grouped else 0, len(table.headings))
        self.column_width = {
            column: max(cell_len(texts[column]) for texts in (table.headings, *self.rows))
            for column in self.columns
        }
        *leading, last = self.columns
        leading_width = sum(self.column_width[column] + len(GAP) for column in leading)
        self.last_start = len(self.indent) + leading_width  # where the last column begins
        self.full_width = self.last_start + self.column_width[last]
        has_space_to_wrap = width - self.last_start >= NARROWEST_PROSE
        self.wraps = may_wrap and has_space_to_wrap and not table.is_numeric(last)

    def lines(self) -> list[str]:
        lines = self._row_lines(self.table.headings)
        lines.append("-" * min(self.width, self.full_width))
        for name, group in groupby(self.rows, key=lambda texts: texts[0]):
            if self.table.grouped:
                lines += wrapped(name, self.width)
            for texts in group:
                lines += self._row_lines(texts)
        return lines

    def _row_lines(self, texts: list[str]) -> list[str]:
        """Return one line, or several if the last column wraps."""
        cells = [self._padded(texts[column], column) for column in self.columns]
        line = (self.indent + GAP.join(cells)).rstrip()
        if not self.wraps or cell_len(line) <= self.width:
            return [line]
        leading = self.indent + "".join(cell + GAP for cell in cells[:-1])
        return wrapped(cells[-1], self.width, leading, " " * self.last_start)

    def _padded(self, text: str, column: int) -> str:
        """Align numbers to the right, and anything else to the left."""
        padding = " " * (self.column_width[column] - cell_len(text))
        return padding + text if self.table.is_numeric(column) else text + padding


def _paragraph(headings: list[str], row: list[Cell], width: int) -> list[str]:
    """Return a row as its first cell, and below that a line 'heading: text' for each other."""
    lines = wrapped(row[0].text, width)
    for heading, cell in zip(headings[1:], row[1:], strict=True):
        if cell.text:
            lines += wrapped(f"{heading}: {cell.text}", width, GAP, 2 * GAP)
    return lines
