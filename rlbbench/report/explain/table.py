"""The parts of a difference as a table."""

import math

from rlbbench.report.explain.parts import Attribution, Part
from rlbbench.report.table import Cell, Table, number

HEADINGS = ["by", "part", "ms A", "ms B", "excess", "+/-", "calls A", "calls B/A", "packed B/A"]
RATES = "Gflop/s A, B"
MS_PER_SECOND = 1000


def parts_table(attribution: Attribution) -> Table:
    comparison = attribution.comparison
    whole = attribution.whole()
    # Enough decimals for four digits of the whole.
    decimals = max(0, 3 - math.floor(math.log10(MS_PER_SECOND * whole.first.seconds)))
    groups = {"whole": [whole], **attribution.breakdowns()}
    rows = [
        [Cell(group), *_cells(part, decimals)] for group, parts in groups.items() for part in parts
    ]
    stamps_in_a = comparison.first.rounds[0].stamps_s / whole.first.seconds
    stamps_in_b = comparison.second.rounds[0].stamps_s / whole.second.seconds
    title = f"{comparison.matrix}: A is {comparison.first.method}, B is {comparison.second.method}"
    note = (
        "The excess is B's milliseconds less A's, without the time due to flops that merely moved "
        "between parts; +/- is its 95% interval. Widths and shapes each split DSYRK and DGEMM. "
        f"The time stamps cost {stamps_in_a:.1%} of A's time and {stamps_in_b:.1%} of B's, "
        "which is taken off."
    )
    return Table(title, [*HEADINGS, RATES], rows, note, minor=("calls A", RATES), grouped=True)


def _cells(part: Part, decimals: int) -> list[Cell]:
    first = part.first
    second = part.second
    error = None if math.isinf(part.excess.error) else MS_PER_SECOND * part.excess.error
    return [
        Cell(part.name),
        number(MS_PER_SECOND * first.seconds, f"z.{decimals}f"),
        number(MS_PER_SECOND * second.seconds, f"z.{decimals}f"),
        number(MS_PER_SECOND * part.excess.mean, f"+z.{decimals}f"),
        number(error, f".{decimals}f"),
        number(first.calls if first.calls or second.calls else None, ","),
        _ratio(second.calls, first.calls),
        _ratio(second.packed_entries, first.packed_entries),
        _rates(first.gflops, second.gflops),
    ]


def _rates(first: float | None, second: float | None) -> Cell:
    """Put both rates in one cell, so that a narrow terminal shows both or neither."""
    if first is None and second is None:
        return Cell("")
    texts = ("-" if rate is None else f"{rate:.1f}" for rate in (first, second))
    return Cell(", ".join(text.rjust(4) for text in texts), first or second)


def _ratio(over: int, under: int) -> Cell:
    return number(over / under if under else None, ".2f")
