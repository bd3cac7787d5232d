"""rlbbench fetch"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rlbbench.cli import options
from rlbbench.errors import RlbbenchError, UsageError, suggestion

if TYPE_CHECKING:
    from rlbbench.sources.collection.archives import Listing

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
    from rlbbench.campaign.sources import resolve
    from rlbbench.campaign.suites import load_suite
    from rlbbench.sources.collection.archives import mirror_url

    mirror, listings, failed = mirror_url(mirror), [], False
    if suite or not names:
        chosen = load_suite(suite or "paper")
        sources = resolve(chosen.matrices, cache, chosen.folder)
        listings = [source.listing for source in sources if source.listing]
        names += tuple(source.name for source in sources if source.problem)
        if not listings and not names:
            click.echo(f"the suite {chosen.name} needs no download")
    for name in names:
        try:
            listings.append(_look_up(name, cache, mirror))
        except RlbbenchError as error:
            log.error(str(error))
            failed = True
    listings = list(dict.fromkeys(listings))
    for listing in listings if dry_run else ():
        here = listing.archive(cache).exists()
        click.echo(f"{listing}: {'already fetched' if here else listing.url(mirror)}")
    if (not dry_run and not fetch_all(listings, cache, mirror, accept_mismatch)) or failed:
        raise SystemExit(1)


def _look_up(name: str, cache: Path, mirror: str) -> "Listing":
    from rlbbench.campaign.sources import choose_listing, known_listing
    from rlbbench.campaign.suites import Entry, pinned_listings
    from rlbbench.sources.collection.index import collection_index

    if listing := known_listing(Entry(name), cache):
        return listing
    try:
        index = collection_index(cache, mirror)
    except RlbbenchError as error:
        hint = suggestion(name, (each.name for each in pinned_listings()))
        raise UsageError(f"{name}: {error}{hint or '; GROUP/NAME needs no index'}") from None
    if listing := choose_listing(name, index):
        return listing
    raise UsageError(f"{name}: not in the collection{suggestion(name, (e.name for e in index))}")


def fetch_all(
    listings: "list[Listing]", cache: Path, mirror: str | None = None, accept_mismatch: bool = False
) -> bool:
    """Returns whether all arrived. Only an unreachable server stops the rest."""
    if not listings:
        return True
    from rlbbench.sources.collection.archives import fetch, mirror_url
    from rlbbench.sources.collection.download import NotFoundError, UnreachableError

    mirror, complete = mirror_url(mirror), True
    for listing in listings:
        try:
            with _progress(str(listing)) as report:
                new = fetch(listing, cache, mirror, report, accept_mismatch)
            log.info(f"{listing}: {'fetched' if new else 'already fetched'}")
        except UnreachableError as error:
            log.error(f"{error}. 'rlbbench run --suite quick' needs no download")
            return False
        except (RlbbenchError, OSError) as error:
            hint = _similar(listing, cache, mirror) if isinstance(error, NotFoundError) else ""
            log.error(f"{listing}: {error}{hint}")
            complete = False
    return complete


def _similar(listing: "Listing", cache: Path, mirror: str) -> str:
    from rlbbench.campaign.suites import pinned_listings
    from rlbbench.sources.collection.index import collection_index

    if listing.sha256:  # the name is right
        return ""
    try:
        known = collection_index(cache, mirror)
    except RlbbenchError:
        known = pinned_listings()
    return suggestion(str(listing), {str(each) for each in known} - {str(listing)})


@contextmanager
def _progress(name: str) -> Iterator[Any]:
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (progress.BarColumn(), progress.DownloadColumn(), progress.TransferSpeedColumn())
    hidden = not console.is_terminal
    with progress.Progress(name, *columns, console=console, transient=True, disable=hidden) as bars:
        task = bars.add_task(name, total=None)
        yield lambda done, total: bars.update(task, completed=done, total=total)
