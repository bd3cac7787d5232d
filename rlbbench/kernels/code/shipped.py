"""The shared libraries that came with the package: one for each level of CPU."""

import ctypes
import pkgutil
from pathlib import Path

from rlbbench.kernels.code.loading import open_copy, open_library

FOLDER = Path(__file__).with_name("prebuilt")


def is_shipped(file_name: str) -> bool:
    return (FOLDER / file_name).is_file() or _read_from_archive(file_name) is not None


def open_shipped(file_name: str) -> ctypes.CDLL | None:
    """Open a shipped library, or return None if the package has none of that name."""
    if (FOLDER / file_name).is_file():
        return open_library(FOLDER / file_name)
    content = _read_from_archive(file_name)
    if content:
        return open_copy(content, file_name)
    return None


def _read_from_archive(file_name: str) -> bytes | None:
    """Read a library, if the package is in a zip archive. The loader cannot open it there."""
    if FOLDER.parent.is_dir():
        return None
    try:
        return pkgutil.get_data(__package__, f"{FOLDER.name}/{file_name}")
    except OSError:
        return None
