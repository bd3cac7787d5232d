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
NARROWEST_PROSE = 24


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
    rows = [[Cell(printable(cell.text), cell.value) for cell in row] for row in table.rows]
    table = replace(table, rows=rows, headings=list(map(printable, table.headings)))
    if width is None:
        return _grid(replace(table, grouped=False), sys.maxsize)
    minor = [name for name in table.minor if name in table.headings]
    for count in range(len(minor) + 1):
        lines = _grid(table.without(*minor[:count]), width, wrap=count == len(minor))
        if max(map(cell_len, lines)) <= width:
            hidden = f"Not shown: {', '.join(minor[:count])} (widen the window, or pipe it)."
            return lines + (wrapped(hidden, width) if count else [])
    return [line for row in table.rows for line in _paragraph(table.headings, row, width)]


def _grid(table: Table, width: int, wrap: bool = False) -> list[str]:
    """In a grouped table the first column becomes a heading over each of its runs."""
    columns = range(table.grouped, len(table.headings))
    texts = [table.headings, *([cell.text for cell in row] for row in table.rows)]
    sizes = {k: max(cell_len(line[k]) for line in texts) for k in columns}
    indent = GAP * table.grouped
    before_last = len(indent) + sum(sizes[k] + len(GAP) for k in columns[:-1])
    wrap = wrap and not table.is_numeric(columns[-1]) and width - before_last >= NARROWEST_PROSE

    def lines(line: list[str]) -> list[str]:
        padding = {k: " " * (sizes[k] - cell_len(line[k])) for k in columns}
        cells = [
            padding[k] + line[k] if table.is_numeric(k) else line[k] + padding[k] for k in columns
        ]
        whole = (indent + GAP.join(cells)).rstrip()
        if not wrap or cell_len(whole) <= width:
            return [whole]
        return wrapped(cells[-1], width, indent + GAP.join([*cells[:-1], ""]), " " * before_last)

    body = []
    for name, run in groupby(texts[1:], key=lambda line: line[0]):
        body += wrapped(name, width) if table.grouped else []
        body += [each for line in run for each in lines(line)]
    rule = "-" * min(width, before_last + sizes[columns[-1]])
    return [*lines(texts[0]), rule, *body]


def _paragraph(headings: list[str], row: list[Cell], width: int) -> list[str]:
    lines = wrapped(row[0].text, width)
    for heading, cell in zip(headings[1:], row[1:], strict=True):
        lines += wrapped(f"{heading}: {cell.text}", width, GAP, 2 * GAP) if cell.text else []
    return lines
