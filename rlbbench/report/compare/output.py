"""A comparison as a table, or as CSV."""

from pathlib import Path

from rlbbench.records.csv_format import csv_bytes
from rlbbench.report.compare.comparison import Comparison, Line
from rlbbench.report.compare.estimates import Pairing
from rlbbench.report.table import Cell, Table, number
from rlbbench.text.wording import counted

CSV_COLUMNS = (
    *("metric", "before", "after", "case", "matrix", "matrices"),
    *("before_value", "after_value", "ratio", "low", "high", "pairing"),
)


def heading(comparison: Comparison, line: Line) -> str:
    """Name the ratio and the case of a line, as in 'merge 5 / merge 12.5: PR-work'."""
    ratio = f"{line.side} / {comparison.baseline}"
    return f"{ratio}: {line.case}" if line.case else ratio


def subject(line: Line) -> str:
    return line.matrix or f"mean of {counted(line.matrices, 'matrix')}"


def comparison_table(comparison: Comparison) -> Table:
    rows = [
        [
            Cell(heading(comparison, line)),
            Cell(subject(line)),
            _value(line.before),
            _value(line.after),
            Cell(_rounded(line.ratio), line.ratio),
            _interval(line.limits),
            Cell("" if line.pairing == Pairing.EXACT else line.pairing),
        ]
        for line in comparison.lines
    ]
    headings = ["comparison", "matrix", "before", "after", "ratio", "95% interval", "timed"]
    note = "'before' and 'after' are the rows' own figures, and a ratio is after over before."
    if any(not line.matrix for line in comparison.lines):
        note += " A mean is geometric, and its interval is from the spread among the matrices."
    pairings = {line.pairing for line in comparison.lines}
    if Pairing.TOGETHER in pairings:
        note += " Of rows timed together, it is the median of the rounds' ratios."
    if Pairing.BASELINE in pairings:
        note += " Of rows paired through a baseline, 'after' is 'before' times that ratio."
    title = f"Ratios of {comparison.metric}"
    return Table(title, headings, rows, note, minor=("before", "after"), grouped=True).filled()


def _value(value: float | None) -> Cell:
    return number(value, "," if isinstance(value, int) else ".4g")


def _interval(limits: tuple[float, float] | None) -> Cell:
    if limits is None:
        return Cell("")
    low, high = limits
    return Cell(f"[{_rounded(low)}, {_rounded(high)}]")


def _rounded(ratio: float) -> str:
    return f"{ratio:.3f}" if 0.1 <= ratio < 10 else f"{ratio:.3g}"


def comparison_csv(comparison: Comparison) -> bytes:
    return csv_bytes(CSV_COLUMNS, [_csv_cells(comparison, line) for line in comparison.lines])


def _csv_cells(comparison: Comparison, line: Line) -> tuple[object, ...]:
    """Return a line's cells, in the order of CSV_COLUMNS."""
    low, high = line.limits or (None, None)
    return (
        comparison.metric,
        comparison.baseline,
        line.side,
        line.case,
        line.matrix,
        line.matrices,
        line.before,
        line.after,
        line.ratio,
        low,
        high,
        line.pairing,
    )


def is_comparison_csv(path: Path) -> bool:
    """Tell whether the file is empty, or begins as `comparison_csv` does."""
    header = csv_bytes(CSV_COLUMNS, [])
    with path.open("rb") as stream:
        return stream.read(len(header)) in (header, b"")
