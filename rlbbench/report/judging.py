"""From an interval to a verdict. Both "holds" and "does not hold" go by the same interval."""

import math
from typing import NamedTuple

from rlbbench.report import shares
from rlbbench.report.intervals import Interval, Z, mean_ratio
from rlbbench.report.paper import ABOUT_EQUAL

HOLDS, FAILS, UNKNOWN = "holds", "does not hold", "cannot tell"
UNRESOLVED = "no difference that this machine can resolve"
AGREES, DIFFERS = "other matrices agree", "other matrices differ"
OUTCOMES = (HOLDS, FAILS, UNRESOLVED, UNKNOWN, AGREES, DIFFERS)
FEWEST_MATRICES = 5
HALF = 0.5
MAJORITY = (HALF, math.inf)

Range = tuple[float, float]


class Finding(NamedTuple):
    outcome: str
    evidence: str = ""
    interval: Interval | None = None
    needs: float = 0  # matrices, to decide; 0 if rows are missing instead
    matrices: tuple[str, ...] = ()  # that it rests on
    is_census: bool = False  # of the paper's own matrices
    doubtful: tuple[str, ...] = ()  # the matrices whose rows are unpaired and from a busy machine
    is_withheld: bool = False  # since those could have made the verdict


def judge_ratio(found: Interval, claimed: Range, evidence: str = "") -> Finding:
    """Hold the interval against the claimed range. It holds the noise, so no margin is added."""
    least, most = claimed
    if found.matrices < FEWEST_MATRICES:
        return Finding(UNKNOWN, evidence, found, FEWEST_MATRICES)
    if least < found.low and found.high <= most:
        return Finding(HOLDS, evidence, found)
    if found.high < least or found.low > most:
        return Finding(FAILS, evidence, found)
    edges = [edge for edge in claimed if 0 < edge < math.inf]
    if edges == [1] and found.low > 1 / ABOUT_EQUAL and found.high < ABOUT_EQUAL:
        return Finding(UNRESOLVED, evidence, found)
    return Finding(UNKNOWN, evidence, found, _matrices_to_clear(found, edges))


def _matrices_to_clear(found: Interval, edges: list[float]) -> float:
    """An interval narrows as the root of the number of matrices."""
    gap = min(abs(math.log(found.value / edge)) for edge in edges)
    if not gap:
        return math.inf
    if not found.low:  # the sign test has no interval yet
        return found.matrices + 1
    half = math.log(found.value / found.low)
    return max(found.matrices + 1, found.matrices * (half / gap) ** 2)


def judge_majority(found: Interval, leads: shares.Leads) -> Finding:
    """Whether the favourite is the fastest on most matrices. `found` is the share that it wins."""
    count = len(leads)
    ties = shares.ties(leads)
    evidence = f"ahead on {shares.wins(leads)}"
    if count > 1:
        evidence += f": share = {found.value:.0%} [{found.low:.0%}, {found.high:.0%}]"
    if ties:
        evidence += f"; {ties} of the {count} within the noise or drift"

    if count < FEWEST_MATRICES:
        return Finding(UNKNOWN, evidence, found, FEWEST_MATRICES)
    if found.low > HALF:
        if 2 * shares.sure_wins(leads) <= count:
            evidence += ", where slight losses could pass for wins"
        return Finding(HOLDS, evidence, found)
    if found.high < HALF:
        return Finding(FAILS, evidence, found)
    if 2 * ties > count and _is_level_on_average(leads):
        return Finding(UNRESOLVED, evidence, found)
    gap = abs(found.value - HALF)
    needs = max(count + 1, (Z / 2 / gap) ** 2) if gap else math.inf
    return Finding(UNKNOWN, evidence, found, needs)


def _is_level_on_average(leads: shares.Leads) -> bool:
    """Whether the mean lead over the nearest rival cannot be told from none, and is small."""
    means = [mean_ratio(list(rival), is_census=False) for rival in zip(*leads, strict=True)]
    nearest = min(means)
    return 1 / ABOUT_EQUAL < nearest.low <= 1 <= nearest.high < ABOUT_EQUAL
