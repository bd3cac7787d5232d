"""A cache of arrays: uncompressed .npz without pickle, whose checksums reveal damage."""

import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.sources.cache_names import entry_path, matrix_key
from rlbbench.system.files import replacing
from rlbbench.system.names import text_digest

Arrays = dict[str, Any]

log = logging.getLogger(__name__)


def cached_arrays(folder: Path, key: tuple[Any, ...], build: Callable[[], Arrays]) -> Arrays:
    """Return the arrays stored under the key. If there are none, build and store them.

    The key's first member is the kind of entry.
    """
    digest = text_digest(*key)
    path = entry_path(folder, key)
    arrays = _read_entry(path, digest)
    if arrays is not None:
        return arrays
    if path.exists():
        log.warning("rebuilding the damaged cache entry %s", path)
    arrays = build()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as out:
            np.savez(out, key=np.array(_label(digest, arrays)), **arrays)
    except OSError as error:
        log.warning("cannot write to the cache %s: %s", folder, error.strerror)
    return arrays


def _read_entry(path: Path, digest: str) -> Arrays | None:
    """Return an entry's arrays, or None if anything at all goes wrong."""
    with suppress(Exception), path.open("rb") as stream, np.load(stream) as stored:
        arrays = dict(stored)
        label = arrays.pop("key").tolist()
        if label == _label(digest, arrays):
            return arrays
    return None


def _label(digest: str, arrays: Arrays) -> list[str]:
    """Return what an entry stores as `key`, which shows that it is the right one, and complete."""
    return [digest, *sorted(arrays)]


def cached_matrix(
    folder: Path, digest: str, build: Callable[[], SymmetricMatrix]
) -> SymmetricMatrix:
    """Return the matrix whose source has this digest. If it is not stored, build and store it."""

    def build_arrays() -> Arrays:
        return {name: value for name, value in vars(build()).items() if value is not None}

    arrays = cached_arrays(folder, matrix_key(digest), build_arrays)
    values = arrays.get("values")  # a pattern has none
    return SymmetricMatrix(arrays["column_start"], arrays["rows"], values, int(arrays["entries"]))
