"""Say which method is faster and where, as far as the rounds bear it out."""

import math

import numpy as np

from rlbbench.records.tally import WIDTH_STARTS, Comparison
from rlbbench.report.explain.parts import SHAPES, Attribution, Part
from rlbbench.text.wording import counted

# Where each method's arrays happen to lie is the same in every round, so the interval misses it.
# This share of the time is the floor that `report` puts under its control's noise, too.
LEAST_DIFFERENCE = 0.005
LEAST_NAMED_SHARE = 2 / 3  # of the difference, that the widths which are named must hold


def sentence(comparison: Comparison) -> str:
    """State the finding, in words that stand without the table, about the slower method."""
    if Attribution(comparison).whole().excess.mean < 0:
        comparison = comparison._replace(first=comparison.second, second=comparison.first)
    attribution = Attribution(comparison)
    whole = attribution.whole()
    slower = comparison.second.method
    faster = comparison.first.method

    slowdown = whole.excess.mean / whole.first.seconds
    error = whole.excess.error / whole.first.seconds
    setting = f"{comparison.blas}, {counted(comparison.threads, 'thread')}"
    if comparison.is_busy:
        setting += ", a busy machine"
    opening = f"On {comparison.matrix} ({setting}), RLB"
    longer = f"{slowdown:.1%} longer after {slower} than after {faster}"
    rounds = counted(len(comparison.first.rounds), "round")
    interval = f"95% interval {max(slowdown - error, -1):.1%} to {slowdown + error:.1%}, {rounds}"

    if math.isinf(error):
        return (
            f"{opening} took {longer} in a single round, which cannot tell a difference from "
            "noise, so no cause is claimed."
        )
    if not whole.excess.excludes_zero:
        return (
            f"{opening} took {longer} ({interval}). That is within the noise of the rounds, so "
            "no cause is claimed."
        )
    if slowdown < LEAST_DIFFERENCE or _make_the_same_calls(comparison):
        return (
            f"{opening} took {longer} ({interval}). The arrays' places in memory can account for "
            "that, so no cause is claimed."
        )
    return f"{opening} takes {longer} ({interval}). {_where(attribution)}"


def _make_the_same_calls(comparison: Comparison) -> bool:
    first = comparison.first.rounds[0]
    second = comparison.second.rounds[0]
    return np.array_equal(first.calls, second.calls) and np.array_equal(first.flops, second.flops)


def _where(attribution: Attribution) -> str:
    """Name the widths that lose the time, and then the shape. The second method is the slower."""
    difference = attribution.whole().excess.mean
    widths = _telling_widths(attribution)
    if widths is None:
        return "The rounds do not trace most of that to the updates from any range of widths."

    slower = attribution.comparison.second.method
    calls = widths.second.calls / widths.first.calls
    packed = widths.second.packed_entries / widths.first.packed_entries
    sources = "all widths" if widths.name == "1+" else f"{widths.name} columns"
    text = (
        f"Updates from supernodes of {sources} account for "
        f"{_share(widths, difference)}: there {slower} does the same flops in {calls:.2f} times "
        f"as many BLAS calls, which pack {packed:.2f} times as many entries."
    )
    shapes = (attribution.shape(*sides) for sides in SHAPES)
    worst = max(shapes, key=lambda part: part.excess.mean)
    if worst.excess.mean > worst.excess.error:
        share = _share(worst, difference)
        text += f" Over all widths, blocks of {worst.name} lose the most: {share}."
    return text


def _telling_widths(attribution: Attribution) -> Part | None:
    """Return the fewest neighbouring classes of width with most of the difference, beyond noise."""
    needed = LEAST_NAMED_SHARE * attribution.whole().excess.mean
    classes = len(WIDTH_STARTS)
    for count in range(1, classes + 1):
        ranges = (attribution.widths(low, low + count - 1) for low in range(classes - count + 1))
        telling = [
            part for part in ranges if part.excess.mean >= needed and part.excess.excludes_zero
        ]
        if telling:
            return max(telling, key=lambda part: part.excess.mean)
    return None


def _share(part: Part, difference: float) -> str:
    """Round a part's share to tenths. It can lose more than the whole, if another gains."""
    share = part.excess.mean / difference
    if share >= 1.05:
        return "more than the whole difference"
    if share >= 1:
        return "all of the difference"
    if share >= 0.95:
        return "nearly all of the difference"
    return f"about {round(share, 1):.0%} of the difference"
