"""Tables on the terminal."""

import sys

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from rlbbench.notices import printable
from rlbbench.report.table import Table


def print_table(table: Table) -> None:
    shown = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for k, heading in enumerate(table.headings):
        justify = "right" if table.is_numeric(k) else "left"
        shown.add_column(Text(heading), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in table.rows:
        shown.add_row(*(Text(printable(cell.text)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 250)
    console.print(Text(printable(table.title), style="bold"), shown)
    if table.note:
        console.print(Text(printable(table.note) + "\n"))
