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
    """Count the matrices on which the favourite was measured to be ahead of every rival."""
    return sum(1 for on_matrix in leads if all(lead.log > 0 for lead in on_matrix))


def sure_wins(leads: Leads) -> int:
    """Count the matrices on which the favourite is ahead of every rival by more than the noise."""
    return sum(1 for on_matrix in leads if _is_sure_win(on_matrix))


def ties(leads: Leads) -> int:
    """Count the matrices on which noise or drift could have decided who is ahead."""
    return sum(
        1 for on_matrix in leads if not (_is_sure_win(on_matrix) or _is_sure_loss(on_matrix))
    )


def by_rival(leads: Leads) -> list[list[MeasuredRatio]]:
    """Transpose the leads: return, for each rival, the lead over it on each matrix."""
    return [list(over_rival) for over_rival in zip(*leads, strict=True)]


def sample_share(leads: Leads) -> Interval:
    """Return the share won in a sample, with Wilson's interval.

    The count of wins has the noise in it, so nothing is added for that. Drift counts against the
    favourite in the lower limit, and for it in the upper one.
    """
    count = len(leads)
    fewest_wins = sum(1 for on_matrix in leads if all(lead.least > 0 for lead in on_matrix))
    low, _ = wilson_limits(fewest_wins, count)

    wins_by_rival = [sum(1 for lead in rival if lead.most >= 0) for rival in by_rival(leads)]
    most_wins = min(*wins_by_rival, _not_surely_lost(leads))
    _, high = wilson_limits(most_wins, count, _tail_per_rival(leads))
    return Interval(wins(leads) / count, low, high, count)


def census_share(leads: Leads, population: int) -> Interval:
    """Return the share won in a whole population of this many matrices.

    Each matrix is won with the chance that its true leads are positive, given the noise. One that
    was not measured could go either way.
    """
    # P(a matrix is won) = the product, over the rivals, of P(the true lead > 0)
    chances_to_win = [
        math.prod(_chance_of_lead(lead.least, lead.error) for lead in on_matrix)
        for on_matrix in leads
    ]
    fewest_wins, _ = count_limits(chances_to_win)

    # Noise flatters the best of several rivals. So the upper limit goes by one rival at a time, or
    # by the losses that are beyond the resolution.
    wins_by_rival = []
    for rival in by_rival(leads):
        chances = [_chance_of_lead(lead.most, lead.error) for lead in rival]
        _, upper_limit = count_limits(chances, _tail_per_rival(leads))
        wins_by_rival.append(upper_limit)
    unmeasured = population - len(leads)
    most_wins = min(*wins_by_rival, _not_surely_lost(leads)) + unmeasured

    share = wins(leads) / len(leads)
    low = min(share, fewest_wins / population)
    high = max(share, most_wins / population)
    return Interval(share, low, high, len(leads))


def _tail_per_rival(leads: Leads) -> float:
    """Divide a limit's chance of error among the rivals, by Bonferroni's rule."""
    return TAIL / len(leads[0])


def _chance_of_lead(lead: float, error: float) -> float:
    """Return Phi(lead / error): the chance that the true lead is positive, for normal noise."""
    return NormalDist().cdf(lead / error)


def _is_sure_win(leads: list[MeasuredRatio]) -> bool:
    return all(lead.least > Z * lead.error for lead in leads)


def _is_sure_loss(leads: list[MeasuredRatio]) -> bool:
    return any(lead.most < -Z * lead.error for lead in leads)


def _not_surely_lost(leads: Leads) -> int:
    return sum(1 for on_matrix in leads if not _is_sure_loss(on_matrix))
