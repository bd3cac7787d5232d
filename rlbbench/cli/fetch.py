"""rlbbench fetch"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rlbbench.cli import options
from rlbbench.errors import RlbbenchError, UsageError, suggestion

if TYPE_CHECKING:
    from rlbbench.campaign.suites import Suite
    from rlbbench.sources.collection.archives import Listing
    from rlbbench.sources.collection.download import Report

log = logging.getLogger(__name__)


@click.command("fetch")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--suite", metavar="NAME|FILE", help="Fetch a suite's matrices. [default: paper]")
@click.option(
    "--mirror", metavar="URL", help="A server laid out like the collection's [RLBBENCH_MIRROR]."
)
@options.cache
@click.option(
    "--accept-mismatch", is_flag=True, help="Take a file whose SHA-256 is not the pinned one."
)
@click.option("--dry-run", is_flag=True, help="Print what would be downloaded.")
def command(
    names: tuple[str, ...],
    suite: str | None,
    mirror: str | None,
    cache: Path,
    accept_mismatch: bool,
    dry_run: bool,
) -> None:
    """Download matrices of the SuiteSparse collection, such as Serena or HB/1138_bus."""
    from rlbbench.campaign.suites import load_suite
    from rlbbench.sources.collection.archives import mirror_url

    mirror = mirror_url(mirror)
    listings: list[Listing] = []
    if suite or not names:
        chosen = load_suite(suite or "paper")
        listings, unresolved_names = _listings_of_suite(chosen, cache)
        names += unresolved_names
        if not listings and not names:
            click.echo(f"the suite {chosen.name} needs no download")

    has_failed = False
    for name in names:
        try:
            listings.append(_look_up(name, cache, mirror))
        except RlbbenchError as error:
            log.error(str(error))
            has_failed = True
    listings = list(dict.fromkeys(listings))

    if dry_run:
        for listing in listings:
            is_fetched = listing.archive(cache).exists()
            click.echo(f"{listing}: {'already fetched' if is_fetched else listing.url(mirror)}")
    elif not fetch_all(listings, cache, mirror, accept_mismatch):
        has_failed = True
    if has_failed:
        raise SystemExit(1)


def _listings_of_suite(suite: "Suite", cache: Path) -> tuple[list["Listing"], tuple[str, ...]]:
    """Return a suite's matrices of the collection, and the names that are yet to be looked up."""
    from rlbbench.campaign.sources import resolve

    sources = resolve(suite.matrices, cache, suite.folder)
    listings = [source.listing for source in sources if source.listing]
    unresolved_names = tuple(source.name for source in sources if source.problem)
    return listings, unresolved_names


def _look_up(name: str, cache: Path, mirror: str) -> "Listing":
    """Find a matrix by its name. The collection's index is read only if that is needed."""
    from rlbbench.campaign.sources import choose_listing, known_listing
    from rlbbench.campaign.suites import Entry, pinned_listings
    from rlbbench.sources.collection.index import collection_index

    if listing := known_listing(Entry(name), cache):
        return listing
    try:
        index = collection_index(cache, mirror)
    except RlbbenchError as error:
        hint = suggestion(name, (pinned.name for pinned in pinned_listings()))
        raise UsageError(f"{name}: {error}{hint or '; GROUP/NAME needs no index'}") from None
    if listing := choose_listing(name, index):
        return listing
    hint = suggestion(name, (listed.name for listed in index))
    raise UsageError(f"{name}: not in the collection{hint}")


def fetch_all(
    listings: "list[Listing]", cache: Path, mirror: str | None = None, accept_mismatch: bool = False
) -> bool:
    """Fetch matrices, and return whether all arrived.

    Only an unreachable server stops the rest.
    """
    if not listings:
        return True
    from rlbbench.sources.collection.archives import fetch, mirror_url
    from rlbbench.sources.collection.download import NotFoundError, UnreachableError

    mirror = mirror_url(mirror)
    all_arrived = True
    for listing in listings:
        try:
            with _progress(str(listing)) as report:
                is_new = fetch(listing, cache, mirror, report, accept_mismatch)
            log.info(f"{listing}: {'fetched' if is_new else 'already fetched'}")
        except UnreachableError as error:
            log.error(f"{error}. 'rlbbench run --suite quick' needs no download")
            return False
        except (RlbbenchError, OSError) as error:
            hint = _name_hint(listing, cache, mirror) if isinstance(error, NotFoundError) else ""
            log.error(f"{listing}: {error}{hint}")
            all_arrived = False
    return all_arrived


def _name_hint(listing: "Listing", cache: Path, mirror: str) -> str:
    """Suggest similar names for a matrix that the server does not have."""
    from rlbbench.campaign.suites import pinned_listings
    from rlbbench.sources.collection.index import collection_index

    if listing.sha256:  # the name is right
        return ""
    try:
        known = collection_index(cache, mirror)
    except RlbbenchError:
        known = pinned_listings()
    other_names = set(map(str, known)) - {str(listing)}
    return suggestion(str(listing), other_names)


@contextmanager
def _progress(name: str) -> Iterator["Report"]:
    """Show a download's bar on a terminal, and give the function that moves it."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (progress.BarColumn(), progress.DownloadColumn(), progress.TransferSpeedColumn())
    hidden = not console.is_terminal
    with progress.Progress(name, *columns, console=console, transient=True, disable=hidden) as bars:
        task = bars.add_task(name, total=None)
        yield lambda done, total: bars.update(task, completed=done, total=total)
