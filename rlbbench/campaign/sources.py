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
    """Where one matrix comes from."""

    name: str
    path: str = ""  # empty for a generated problem
    listing: Listing | None = None  # for a matrix of the collection
    problem: str = ""  # why the name leads to no matrix

    def __str__(self) -> str:
        return self.path or self.name

    @property
    def needs_fetching(self) -> bool:
        return self.listing is not None and not Path(self.path).exists()

    def digest(self) -> str:
        """Identify the content without parsing it. Raises MatrixError if there is none."""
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
    """Return the listing that has this bare or full name, in this letter case or else in any."""
    known = list(known)
    for fold_case in (str, str.lower):
        matches: dict[str, Listing] = {}  # the first for each full name
        for listing in known:
            if fold_case(name) in (fold_case(listing.name), fold_case(str(listing))):
                matches.setdefault(str(listing), listing)
        if len(matches) > 1:
            raise UsageError(f"{name} is ambiguous; use {' or '.join(sorted(matches))}")
        if matches:
            return next(iter(matches.values()))
    return None


def known_listing(entry: Entry, cache: Path) -> Listing | None:
    """Return a listing that needs no look-up: GROUP/NAME, a suite's, or one that is fetched."""
    listing = choose_listing(entry.name, [*pinned_listings(), *fetched(cache)])
    if not listing:
        full_name = FULL_NAME.fullmatch(entry.name)
        if not full_name:
            return None
        listing = Listing(full_name[1], full_name[2])
    return replace(listing, sha256=entry.sha256) if entry.sha256 else listing


def resolve(entries: Iterable[Entry], cache: Path, folder: Path = Path()) -> list[Source]:
    """Return the entries' sources, each once. Relative paths start at `folder`.

    A name that leads nowhere gives a source with a `problem`, so that the others go on.
    """
    sources = []
    for entry in entries:
        path = folder / Path(entry.name).expanduser()
        try:
            sources += _sources_of(entry, path, cache, folder)
        except UsageError as error:
            sources.append(Source(matrix_name(entry.name), problem=str(error)))
        except OSError as error:
            sources.append(Source(matrix_name(entry.name), problem=f"{path}: {error.strerror}"))
    return list(dict.fromkeys(sources))


def _sources_of(entry: Entry, path: Path, cache: Path, folder: Path) -> list[Source]:
    """Take the entry for a folder, a file, a generated problem or a listing, in that order."""
    if path.is_dir() and entry.name:
        return _sources_in_folder(path)
    if path.is_file():
        return [Source(matrix_name(entry.name), str(path))]
    if path.exists():
        raise UsageError(f"{path}: not a regular file")
    if find_problem(entry.name):
        return [Source(entry.name)]
    if is_matrix_file(entry.name) or (path.parent != folder and path.parent.is_dir()):
        raise UsageError(f"{path}: no such file")  # it was meant as one, and not as GROUP/NAME
    listing = known_listing(entry, cache)
    if listing:
        return [Source(listing.name, str(listing.archive(cache)), listing)]
    hint = _hint(entry.name, cache)
    raise UsageError(f"{entry.name}: no such file, generated problem or fetched matrix{hint}")


def _sources_in_folder(folder: Path) -> list[Source]:
    paths = sorted(folder.iterdir())
    files = [path for path in paths if is_matrix_file(path.name) and path.is_file()]
    if not files:
        raise UsageError(f"{folder}: no matrix files in this folder")
    return [Source(matrix_name(file), str(file)) for file in files]


def _hint(unknown_name: str, cache: Path) -> str:
    """Suggest a name that is close to an unknown one, or else where to look."""
    names = [listing.name for listing in (*pinned_listings(), *fetched(cache))]
    names += [f"{family}-20" for family in FAMILIES]
    return suggestion(unknown_name, names) or "; see 'rlbbench list' and 'rlbbench fetch'"
