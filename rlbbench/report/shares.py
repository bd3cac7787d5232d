"""The share of matrices on which one method, the favourite, is faster than all of its rivals.

A lead is the log of a rival's time over the favourite's. The functions here take, for each matrix,
the leads over the rivals, always in the same order.

Noise makes the best of several rivals look better than it is. That only makes a lower limit safer,
but an upper limit must not rest on it. So it is the least of two bounds that noise does not bias:
the share won against any single rival, and the share not lost by more than the noise. The
rivals divide the limit's chance of error among them.
"""

import math
from statistics import NormalDist

from rlbbench.report.intervals import TAIL, Interval, MeasuredRatio, Z, count_limits, wilson_limits

Leads = list[list[MeasuredRatio]]  # by matrix, and then by rival


def wins(leads: Leads) -> int:
    """The matrices on which the favourite was measured to be ahead of every rival."""
    return sum(all(lead.log > 0 for lead in on_matrix) for on_matrix in leads)


def sure_wins(leads: Leads) -> int:
    """The matrices on which the favourite is ahead of every rival by more than the noise."""
    return sum(map(_is_sure_win, leads))


def ties(leads: Leads) -> int:
    """The matrices on which noise or drift could have decided who is ahead."""
    return sum(not _is_sure_win(on_matrix) and not _is_sure_loss(on_matrix) for on_matrix in leads)


def sample_share(leads: Leads) -> Interval:
    """Wilson's interval. The count of wins has the noise in it, so nothing is added for that."""
    count = len(leads)
    fewest = sum(all(lead.least > 0 for lead in on_matrix) for on_matrix in leads)
    against_each = [sum(lead.most >= 0 for lead in rival) for rival in zip(*leads, strict=True)]
    most = min(*against_each, _not_surely_lost(leads))
    low = wilson_limits(fewest, count)[0]
    high = wilson_limits(most, count, TAIL / len(against_each))[1]
    return Interval(wins(leads) / count, low, high, count)


def census_share(leads: Leads, population: int) -> Interval:
    """The share of a whole population. Each matrix is won with the chance that its true leads are
    positive, given the noise. One that was not measured could go either way."""
    chances = [
        math.prod(_chance(lead.least, lead.error) for lead in on_matrix) for on_matrix in leads
    ]
    fewest = count_limits(chances)[0]
    # Noise flatters the best of several rivals. So the upper limit goes by one rival at a time, or
    # by the losses that are beyond the resolution.
    tail = TAIL / len(leads[0])
    against_each = [
        count_limits([_chance(lead.most, lead.error) for lead in rival], tail)[1]
        for rival in zip(*leads, strict=True)
    ]
    most = min(*against_each, _not_surely_lost(leads)) + population - len(leads)
    value = wins(leads) / len(leads)
    return Interval(
        value, min(value, fewest / population), max(value, most / population), len(leads)
    )


def _chance(lead: float, error: float) -> float:
    return NormalDist().cdf(lead / error)


def _is_sure_win(leads: list[MeasuredRatio]) -> bool:
    return all(lead.least > Z * lead.error for lead in leads)


def _is_sure_loss(leads: list[MeasuredRatio]) -> bool:
    return any(lead.most < -Z * lead.error for lead in leads)


def _not_surely_lost(leads: Leads) -> int:
    return sum(not _is_sure_loss(on_matrix) for on_matrix in leads)
