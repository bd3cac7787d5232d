"""Matrices of the SuiteSparse collection, and their archives in the cache."""

import gzip
import os
import re
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from rlbbench.errors import DownloadError, UsageError
from rlbbench.sources.formats.containers import TAR_HEADER_BYTES, is_tar, read_to_end
from rlbbench.system.files import locked
from rlbbench.system.names import file_sha256

if TYPE_CHECKING:
    from rlbbench.sources.collection.download import Report

COLLECTION_URL = "https://sparse.tamu.edu"
FULL_NAME = re.compile(r"(\w[\w.+-]*)/(\w[\w.+-]*)", re.ASCII)


def mirror_url(chosen: str | None = None) -> str:
    """Return the server to fetch from: the one chosen, the environment's, or the collection."""
    url = chosen or os.environ.get("RLBBENCH_MIRROR") or COLLECTION_URL
    if not re.match(r"https?://[^/]", url):
        raise UsageError(f"the mirror {url!r} is not an http:// or https:// address")
    return url.rstrip("/")


@dataclass(frozen=True)
class Listing:
    """A matrix of the collection, which prints as GROUP/NAME."""

    group: str
    name: str
    sha256: str = ""  # of the Matrix Market archive, where it is pinned

    def __str__(self) -> str:
        return f"{self.group}/{self.name}"

    def url(self, mirror: str) -> str:
        return f"{mirror}/MM/{self}.tar.gz"

    def archive(self, cache: Path) -> Path:
        return cache / "MM" / f"{self}.tar.gz"


def fetched(cache: Path) -> list[Listing]:
    """Return the matrices whose archives are in the cache."""
    archives = sorted(cache.glob("MM/*/*.tar.gz"))
    return [Listing(path.parent.name, path.name.removesuffix(".tar.gz")) for path in archives]


def fetch(
    listing: Listing, cache: Path, mirror: str, report: "Report", accept_mismatch: bool = False
) -> bool:
    """Download a matrix's archive into the cache, and return False if it was there already.

    The archive appears only when it is whole. One whose SHA-256 is not the pinned one is kept
    aside, where `accept_mismatch` takes it from.
    """
    from rlbbench.sources.collection.download import download

    archive = listing.archive(cache)
    if archive.exists():
        return False
    archive.parent.mkdir(parents=True, exist_ok=True)
    partial = archive.with_name(f"{listing.name}.part")
    mismatched = archive.with_name(f"{listing.name}.mismatch")
    sha256 = ""  # of the file that was checked last

    def check(path: Path) -> str | None:
        nonlocal sha256
        sha256 = file_sha256(path)
        return None if sha256 == listing.sha256 else _gzip_problem(path)

    with locked(archive.with_name(f".{listing.name}.lock")):
        if archive.exists():  # another process has fetched it meanwhile
            return False
        if accept_mismatch and mismatched.exists():
            mismatched.replace(archive)
            return True
        download(listing.url(mirror), partial, report, check)
        if listing.sha256 and sha256 != listing.sha256 and not accept_mismatch:
            partial.replace(mismatched)
            raise DownloadError(
                f"SHA-256 mismatch: expected {listing.sha256}, got {sha256}. If you trust "
                "the server, --accept-mismatch takes the file without downloading it again"
            )
        with partial.open("rb") as stream:
            os.fsync(stream.fileno())
        partial.replace(archive)
        mismatched.unlink(missing_ok=True)
    return True


def _gzip_problem(path: Path) -> str | None:
    """Say what is wrong with a .tar.gz archive, or return None.

    Without a matching pin, only gzip's own checksum shows that a file is whole.
    """
    try:
        with gzip.open(path) as stream:
            if not is_tar(stream.read(TAR_HEADER_BYTES)):
                return "not a .tar.gz archive"
            read_to_end(stream)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        return f"not a whole .tar.gz archive: {error}"
    return None
