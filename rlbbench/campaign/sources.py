"""From what a user names to where each matrix comes from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from rlbbench.campaign.suites import Entry, pinned_listings
from rlbbench.errors import MatrixError, UsageError, suggestion
from rlbbench.sources.collection.archives import FULL_NAME, Listing, fetched
from rlbbench.sources.formats.names import is_matrix_file, matrix_name
from rlbbench.sources.problems import FAMILIES, GENERATOR_VERSION, find_problem
from rlbbench.system.names import file_sha256, text_digest


@dataclass(frozen=True)
class Source:
    name: str
    path: str = ""  # empty for a generated problem
    listing: Listing | None = None
    problem: str = ""  # why the name leads to no matrix

    def __str__(self) -> str:
        return self.path or self.name

    @property
    def needs_fetching(self) -> bool:
        return self.listing is not None and not Path(self.path).exists()

    def digest(self) -> str:
        """Identifies the content without parsing it."""
        if self.problem:
            raise MatrixError(self.problem)
        if not self.path:
            return text_digest(self.name.lower(), GENERATOR_VERSION)
        if self.needs_fetching:
            raise MatrixError(f"{self.listing} is not fetched: run 'rlbbench fetch {self.listing}'")
        try:
            return text_digest(file_sha256(Path(self.path)))
        except OSError as error:
            raise MatrixError(f"{self.path}: {error.strerror}") from None


def choose_listing(name: str, known: Iterable[Listing]) -> Listing | None:
    """The one that has this bare or full name, in this letter case or else in any."""
    known = list(known)
    for fold in (str, str.lower):
        found = {str(k): k for k in reversed(known) if fold(name) in (fold(k.name), fold(str(k)))}
        if len(found) > 1:
            raise UsageError(f"{name} is ambiguous; use {' or '.join(sorted(found))}")
        if found:
            return found.popitem()[1]
    return None


def known_listing(entry: Entry, cache: Path) -> Listing | None:
    """Whatever needs no look-up: GROUP/NAME, a matrix of a suite, or one that is fetched."""
    listing = choose_listing(entry.name, [*pinned_listings(), *fetched(cache)])
    if not listing and (found := FULL_NAME.fullmatch(entry.name)):
        listing = Listing(found[1], found[2])
    return replace(listing, sha256=entry.sha256) if listing and entry.sha256 else listing


def resolve(entries: Iterable[Entry], cache: Path, folder: Path = Path()) -> list[Source]:
    """A name that leads nowhere gives a source with a `problem`, so that the others go on."""
    return list(dict.fromkeys(source for e in entries for source in _resolve(e, cache, folder)))


def _resolve(entry: Entry, cache: Path, folder: Path) -> list[Source]:
    path, name = folder / Path(entry.name).expanduser(), matrix_name(entry.name)
    try:
        if path.is_dir() and entry.name:
            files = [p for p in sorted(path.iterdir()) if is_matrix_file(p.name) and p.is_file()]
            if not files:
                raise UsageError(f"{path}: no matrix files in this folder")
            return [Source(matrix_name(file), str(file)) for file in files]
        if path.is_file():
            return [Source(name, str(path))]
        if path.exists():
            raise UsageError(f"{path}: not a regular file")
        if find_problem(entry.name):
            return [Source(entry.name)]
        if is_matrix_file(entry.name) or (path.parent != folder and path.parent.is_dir()):
            raise UsageError(f"{path}: no such file")
        if listing := known_listing(entry, cache):
            return [Source(listing.name, str(listing.archive(cache)), listing)]
        names = [each.name for each in (*pinned_listings(), *fetched(cache))]
        hint = suggestion(entry.name, [*names, *(f"{family}-20" for family in FAMILIES)])
        hint = hint or "; see 'rlbbench list' and 'rlbbench fetch'"
        raise UsageError(f"{entry.name}: no such file, generated problem or fetched matrix{hint}")
    except UsageError as error:
        return [Source(name, problem=str(error))]
    except OSError as error:
        return [Source(name, problem=f"{path}: {error.strerror}")]
