"""Suites: TOML files that list matrices."""

import re
import tomllib
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from rlbbench.errors import UsageError, suggestion
from rlbbench.sources.collection.archives import FULL_NAME, Listing
from rlbbench.sources.formats.names import matrix_name
from rlbbench.system.files import CONFIGS
from rlbbench.text.encoding import decode


@dataclass(frozen=True)
class Entry:
    """One item of a suite's list."""

    name: str  # a file or folder, a collection name or a generated problem
    n: int | None = None
    entries: int | None = None
    sha256: str = ""
    nnz_l: int | None = None  # after METIS, roughly; for `plan`, until the matrix is analyzed


@dataclass(frozen=True)
class Suite:
    name: str
    description: str
    threads: int | None
    matrices: tuple[Entry, ...]
    folder: Path  # where relative paths start


def suite_names() -> list[str]:
    return sorted(path.stem for path in CONFIGS.glob("*.toml"))


def load_suite(name: str) -> Suite:
    """Read the built-in suite of this name, or else the file."""
    path = CONFIGS / f"{name.lower()}.toml" if name.lower() in suite_names() else Path(name)
    if not path.is_file():
        hint = suggestion(name, suite_names()) or f"; use {', '.join(suite_names())} or a file"
        raise UsageError(f"{name}: no such suite{hint}")
    try:
        table = tomllib.loads(re.sub("\r\n?", "\n", decode(path.read_bytes())))
        _check_keys(table, {"description": str, "threads": int, "matrices": list})
        matrices = tuple(map(_entry, table.get("matrices", ())))
        if not matrices or table.get("threads", 1) < 1:
            raise ValueError("it needs a list 'matrices', and 'threads' must be 1 or more")
    except (OSError, ValueError) as error:
        raise UsageError(f"{path}: not a suite: {error}") from None
    description = table.get("description", "")
    return Suite(path.stem, description, table.get("threads"), matrices, path.parent)


def _entry(item: Any) -> Entry:
    if isinstance(item, str):
        return Entry(item)
    if not isinstance(item, dict) or "name" not in item:
        raise ValueError(f"{item!r} is neither a name nor a table with a name")
    _check_keys(item, {"name": str, "n": int, "entries": int, "nnz_l": int, "sha256": str})
    entry = Entry(**item)
    return replace(entry, sha256=entry.sha256.lower())


def _check_keys(table: dict[str, Any], types: dict[str, type]) -> None:
    for key, value in table.items():
        if key not in types:
            raise ValueError(f"unknown key {key!r}{suggestion(key, types)}")
        if not isinstance(value, types[key]):
            raise ValueError(f"{key} must be of type {types[key].__name__}")


@cache
def pinned_listings() -> list[Listing]:
    """List the collection's matrices in the suites that ship with the package."""
    listings = []
    for name in suite_names():
        for entry in load_suite(name).matrices:
            full_name = FULL_NAME.fullmatch(entry.name)
            if full_name:
                listings.append(Listing(full_name[1], full_name[2], entry.sha256))
    return listings


def described_entries(suite: str | None) -> dict[str, Entry]:
    """Return the entries that give their n, of this suite and the built-in ones, by matrix."""
    suites = [*suite_names(), suite] if suite else suite_names()
    entries = [entry for name in suites for entry in load_suite(name).matrices]
    return {matrix_name(entry.name): entry for entry in entries if entry.n}
