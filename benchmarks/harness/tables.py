"""Tables in Markdown, and the statistics and number formats that several benchmarks use."""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import stdev
from typing import NamedTuple

from rlbbench.report.intervals import Interval, mean_of_logs

ABSENT = "none"  # in place of a figure, as of a peer that is not installed or was never accurate


class Table(NamedTuple):
    title: str  # which is printed after a run, but is not put into the manual
    headings: list[str]
    rows: list[list[str]]
    text_columns: int = 1  # the first this many are aligned left, and the others right

    def markdown(self) -> str:
        number_columns = len(self.headings) - self.text_columns
        rule = "|" + "---|" * self.text_columns + "--:|" * number_columns
        return "\n".join([_line(self.headings), rule, *map(_line, self.rows)])


def _line(cells: list[str]) -> str:
    return "|" + "".join(f" {cell} |" if cell else " |" for cell in cells)


def number_rows(
    numbers: Mapping[str, Sequence[float | None]], formats: Sequence[str], with_mean: bool = False
) -> list[list[str]]:
    """Return a row for each name, with a format for each column, and maybe a row of means."""
    if with_mean and numbers:
        columns = zip(*numbers.values(), strict=True)
        numbers = {**numbers, "geometric mean": [geometric_mean(column) for column in columns]}
    return [
        [name, *(formatted(value, form) for value, form in zip(values, formats, strict=True))]
        for name, values in numbers.items()
    ]


def formatted(value: float | None, form: str) -> str:
    return ABSENT if value is None else format(value, form)


def ratio_text(ratio: float | None) -> str:
    if ratio is None:
        return ABSENT
    return f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}"


def milliseconds(seconds: float) -> str:
    value = 1000 * seconds
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def mean_interval(ratios: Iterable[float]) -> Interval:
    """Return the geometric mean of one ratio or more, with its 95% interval."""
    interval = mean_of_logs([math.log(ratio) for ratio in ratios])
    assert interval
    return interval


def geometric_mean(ratios: Iterable[float | None]) -> float | None:
    """Return the mean of the ratios that exist, if any do."""
    present = [ratio for ratio in ratios if ratio is not None]
    return mean_interval(present).value if present else None


def relative_deviation(ratios: Iterable[float]) -> float:
    """Return the standard deviation of the ratios' logarithms."""
    return stdev(map(math.log, ratios))


def mean_with_error(ratios: Sequence[float]) -> str:
    """Give the geometric mean and its relative standard error, as in 1.003 ± 0.002."""
    error = relative_deviation(ratios) / math.sqrt(len(ratios))
    return f"{mean_interval(ratios).value:.3f} ± {error:.3f}"
