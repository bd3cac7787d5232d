"""The libraries of the kernels that were compiled on first use: one file for each kernel.

Each ends in a checksum, which the system's loader ignores. Whatever is wrong with a file or its
folder, it is only a miss.
"""

import os
import zlib
from pathlib import Path

from rlbbench.kernels.code.targets import target
from rlbbench.kernels.compiling.fingerprint import fingerprint
from rlbbench.kernels.marked import Marked
from rlbbench.system.files import platform_cache, replacing

_CHECKSUM_BYTES = 4


def kernel_folder() -> Path:
    """Return the cache's folder. Each target has one, as a cluster's nodes share home folders."""
    root = os.environ.get("NUMBA_CACHE_DIR") or platform_cache()
    return Path(root, "kernels", target().name)


def path_of(kernel: Marked) -> Path:
    """Return where the kernel's library is kept. An edit to the kernel changes the name."""
    name = f"{kernel.name}-{fingerprint(kernel)}{target().platform.library_suffix}"
    return kernel_folder() / name


def find_library(kernel: Marked) -> bytes | None:
    """Return the content of the kernel's library, if its file is there and whole."""
    try:
        content = path_of(kernel).read_bytes()
    except OSError:
        return None
    library = content[:-_CHECKSUM_BYTES]
    checksum = content[-_CHECKSUM_BYTES:]
    if not library or checksum != _checksum(library):
        return None
    return library


def keep_library(kernel: Marked, library: bytes) -> None:
    """Write the kernel's library into the cache."""
    kernel_folder().mkdir(parents=True, exist_ok=True)
    with replacing(path_of(kernel)) as stream:
        stream.write(library + _checksum(library))


def _checksum(library: bytes) -> bytes:
    return zlib.crc32(library).to_bytes(_CHECKSUM_BYTES)
