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
    """The arrays stored under the key, whose first member is their kind; built if need be."""
    digest = text_digest(*key)
    path = entry_path(folder, key)
    with suppress(Exception), path.open("rb") as stream, np.load(stream) as stored:
        arrays = dict(stored)  # whatever goes wrong, the entry is rebuilt
        if arrays.pop("key").tolist() == [digest, *sorted(arrays)]:
            return arrays
    if path.exists():
        log.warning("rebuilding the damaged cache entry %s", path)
    arrays = build()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as out:
            np.savez(out, key=np.array([digest, *sorted(arrays)]), **arrays)
    except OSError as error:
        log.warning("cannot write to the cache %s: %s", folder, error.strerror)
    return arrays


def cached_matrix(
    folder: Path, digest: str, build: Callable[[], SymmetricMatrix]
) -> SymmetricMatrix:
    def arrays() -> Arrays:
        return {name: value for name, value in vars(build()).items() if value is not None}

    found = cached_arrays(folder, matrix_key(digest), arrays)
    values, entries = found.get("values"), int(found["entries"])
    return SymmetricMatrix(found["column_start"], found["rows"], values, entries)
