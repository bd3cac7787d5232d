"""A table that can be shown on a terminal, in HTML, in Markdown or in LaTeX."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from rlbbench.engines import RLB
from rlbbench.records.analysis import distinguishing_words
from rlbbench.records.pairing import on_one_scale
from rlbbench.records.row import Row
from rlbbench.system.memory import format_bytes

# In the table of rows, a column is left out if it shows nothing but this.
_USUAL_TEXT = {"engine": RLB.name, "values": "original"}
_MINOR_COLUMNS = (
    "load s",
    "residual",
    "blocks",
    "values",
    "workspace",
    "/ bound",
    "weighted",
    "overhead s",
)


class Cell(NamedTuple):
    text: str
    value: float | None = None  # what a numeric column sorts by


@dataclass(frozen=True)
class Table:
    title: str
    headings: list[str]
    rows: list[list[Cell]]
    note: str = ""
    minor: tuple[str, ...] = ()  # headings of the columns that a narrow terminal drops, in order
    grouped: bool = False  # whether a terminal shows the first column as headings

    def without(self, *headings: str) -> "Table":
        """Return the table without these columns."""
        kept = [k for k, heading in enumerate(self.headings) if heading not in headings]
        rows = [[row[k] for k in kept] for row in self.rows]
        return replace(self, headings=[self.headings[k] for k in kept], rows=rows)

    def filled(self) -> "Table":
        """Return the table without the columns that are empty."""
        empty = [
            heading
            for k, heading in enumerate(self.headings)
            if not any(row[k].text for row in self.rows)
        ]
        return self.without(*empty)

    def is_numeric(self, column: int) -> bool:
        return any(row[column].value is not None for row in self.rows)


def number(value: float | None, form: str = ".4g") -> Cell:
    return Cell("") if value is None else Cell(format(value, form), value)


def size(value: float | None) -> Cell:
    """Return a cell for a count of bytes."""
    return Cell("") if value is None else Cell(format_bytes(value), value)


def over_bound(row: Row) -> float | None:
    """Return a row's weighted blocks over their lower bound."""
    if row.weighted_blocks and row.weighted_bound:
        return row.weighted_blocks / row.weighted_bound
    return None


def rows_table(rows: list[Row], title: str = "Results") -> Table:
    """Make a line for each row, without the columns that have nothing to say."""
    rows = on_one_scale(rows)
    columns = {
        heading: cells
        for heading, cells in _all_columns(rows).items()
        if any(cell.text not in ("", _USUAL_TEXT.get(heading)) for cell in cells)
    }
    lines = [list(line) for line in zip(*columns.values(), strict=True)]
    minor = ("status", *_MINOR_COLUMNS) if all(row.ok for row in rows) else _MINOR_COLUMNS
    note = ""
    if any(row.paired_ratio for row in rows):
        note = "In lockstep, 'factor s' is the baseline's time times the paired ratio."
    return Table(title, list(columns), lines, note, minor=minor, grouped=True)


def _all_columns(rows: list[Row]) -> dict[str, list[Cell]]:
    """Return the cells by heading. The BLAS, threads and analysis show only if they vary."""
    has_several_blas = len({row.blas for row in rows} - {""}) > 1
    is_sweep = len({row.threads for row in rows} - {None}) > 1
    analyses = list({row.analysis for row in rows})
    return {
        "matrix": [Cell(row.matrix) for row in rows],
        "analysis": [Cell(distinguishing_words(row.analysis, analyses)) for row in rows],
        "method": [Cell(row.method) for row in rows],
        "engine": [Cell(row.engine) for row in rows],
        "blas": [Cell(row.blas if has_several_blas else "") for row in rows],
        "threads": [number(row.threads if is_sweep else None, "d") for row in rows],
        "status": [Cell(row.status) for row in rows],
        "values": [Cell(row.values) for row in rows],
        "blocks": [number(row.blocks, ",") for row in rows],
        "weighted": [number(row.weighted_blocks, ",") for row in rows],
        "/ bound": [number(over_bound(row), ".3f") for row in rows],
        "overhead s": [number(row.overhead_s, ".3g") for row in rows],
        "workspace": [size(row.workspace_bytes) for row in rows],
        "load s": [number(row.load_s, ".3g") for row in rows],
        "factor s": [number(row.factor_s) for row in rows],
        "/ baseline": list(map(_over_baseline, rows)),
        "residual": [number(row.residual, ".0e") for row in rows],
    }


def _over_baseline(row: Row) -> Cell:
    if least := row.ratio_at_least:
        return Cell(f"> {least:.1f}", least)
    return number(row.paired_ratio, ".3f")
