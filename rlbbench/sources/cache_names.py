"""Where the cache keeps an entry. This module needs no numpy, so that a campaign can look too."""

from pathlib import Path
from typing import Any

from rlbbench.system.names import text_digest

CACHE_VERSION = 1


def entry_path(folder: Path, key: tuple[Any, ...], suffix: str = ".npz") -> Path:
    """Return the file for a key, whose first member is the kind of entry."""
    return folder / f"v{CACHE_VERSION}" / f"{key[0]}-{text_digest(*key)}{suffix}"


def matrix_key(source_digest: str) -> tuple[str, str]:
    return "matrix", source_digest
