"""Which matrices a run is for."""

import logging
from pathlib import Path

from rlbbench.campaign.sources import Source, resolve
from rlbbench.campaign.suites import Entry, load_suite
from rlbbench.errors import UsageError

log = logging.getLogger(__name__)


def select_sources(
    names: tuple[str, ...], suite_name: str | None, cache: Path, with_unfetched: bool = False
) -> tuple[list[Source], int | None]:
    """Return the matrices, and the threads that their suite asks for.

    A matrix that is named is fetched if need be; a suite's are not, since they can be many GB.
    `with_unfetched` lists those all the same, as `plan` does.
    """
    named = resolve(map(Entry, names), cache)
    if names and not suite_name:
        return named, None
    suite = load_suite(suite_name or "paper")
    listed = resolve(suite.matrices, cache, suite.folder)
    present = [source for source in listed if not source.needs_fetching]
    remedy = f"rlbbench fetch --suite {suite_name}" if suite_name else "rlbbench fetch"
    if not present and not suite_name:
        log.warning(f"no matrix of the paper is fetched ('{remedy}'); taking the suite 'quick'")
        return select_sources((), "quick", cache)
    if with_unfetched:
        return list(dict.fromkeys(listed + named)), suite.threads
    if not present and not named:
        raise UsageError(f"no matrix of the suite {suite.name} is fetched: run '{remedy}'")
    missing = len(listed) - len(present)
    if missing:
        log.warning(f"leaving out {missing} of {len(listed)} matrices, not fetched ('{remedy}')")
    return list(dict.fromkeys(present + named)), suite.threads
