"""From an interval to a verdict. Both "holds" and "does not hold" go by the same interval."""

import math
from typing import NamedTuple

from rlbbench.report.intervals import Interval, Z, share
from rlbbench.report.paper import ABOUT_EQUAL

HOLDS, FAILS, UNKNOWN = "holds", "does not hold", "cannot tell"
UNRESOLVED = "no difference that this machine can resolve"
AGREES, DIFFERS = "other matrices agree", "other matrices differ"
OUTCOMES = (HOLDS, FAILS, UNRESOLVED, UNKNOWN, AGREES, DIFFERS)
FEWEST_MATRICES = 5
MAJORITY = (0.5, math.inf)

Range = tuple[float, float]


class Finding(NamedTuple):
    outcome: str
    evidence: str = ""
    interval: Interval | None = None
    unresolved: tuple[Range, ...] = ()  # where the machine cannot tell one side from the other
    needs: float = 0  # matrices, to decide; 0 if rows are missing instead


def judge_ratio(found: Interval, claimed: Range, margin: float, evidence: str) -> Finding:
    """The interval must clear the edges of the claimed range by the margin, a log ratio."""
    (least, most), wider = claimed, math.exp(margin)
    edges = [edge for edge in claimed if 0 < edge < math.inf]
    unresolved = tuple((edge / wider, edge * wider) for edge in edges if margin)
    needs: float = FEWEST_MATRICES
    if found.matrices < FEWEST_MATRICES:
        outcome = UNKNOWN
    elif least * wider < found.low and found.high <= most / wider:
        outcome = HOLDS
    elif found.high < least / wider or found.low > most * wider:
        outcome = FAILS
    else:
        gap = min(abs(math.log(found.value / edge)) for edge in edges) - margin
        is_narrow = found.low > 1 / ABOUT_EQUAL and found.high < ABOUT_EQUAL
        outcome = UNRESOLVED if edges == [1] and gap <= 0 and is_narrow else UNKNOWN
        # An interval narrows as the root of the number of matrices.
        half = math.log(found.value / found.low) if found.low else 1.1 * gap
        needs = found.matrices * (half / gap) ** 2 if gap > 0 else math.inf
    return Finding(outcome, evidence, found, unresolved, needs)


def judge_majority(leads: list[float], margin: float) -> Finding:
    """`leads` are log ratios, the best rival's time over the favourite's, one for each matrix."""
    count = len(leads)
    wins, ties = sum(lead > margin for lead in leads), sum(abs(lead) <= margin for lead in leads)
    found, tied = share(wins, ties, count), (wins / count, (wins + ties) / count)
    gap = max(tied[0] - MAJORITY[0], MAJORITY[0] - tied[1])
    needs = (Z / 2 / gap) ** 2 if gap > 0 else math.inf
    if count < FEWEST_MATRICES:
        outcome, needs = UNKNOWN, FEWEST_MATRICES
    elif found.low > MAJORITY[0] or found.high < MAJORITY[0]:
        outcome = HOLDS if found.low > MAJORITY[0] else FAILS
    else:
        outcome = UNRESOLVED if 2 * ties > count else UNKNOWN
    evidence = f"wins {wins}, ties {ties}, loses {count - wins - ties}"
    if count > 1:
        evidence += f": share = {found.value:.0%} [{found.low:.0%}, {found.high:.0%}]"
    return Finding(outcome, evidence, found, (tied,) if ties else (), needs)
