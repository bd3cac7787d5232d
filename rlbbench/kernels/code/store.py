"""Object files on disk: those that came with the package, and the cache of those compiled since.

Each ends in a checksum. Whatever is wrong with a file or its folder, it is only a miss.
"""

import os
import zlib
from pathlib import Path

from rlbbench.kernels.code.fingerprint import fingerprint
from rlbbench.kernels.code.targets import prebuilt, target
from rlbbench.kernels.decorators import Compiled
from rlbbench.system.files import platform_cache, replacing, text_digest


def find_code(kernel: Compiled) -> bytes | None:
    folder = prebuilt().get(target())
    return (_read(folder / f"{kernel.name}.o") if folder else None) or _read(_cached(kernel))


def keep_code(kernel: Compiled, code: bytes) -> None:
    write_code(_cached(kernel), code)


def write_code(path: Path, code: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as stream:
        stream.write(code + _checksum(code))


def kernel_folder() -> Path:
    """One for each kind of CPU, since a cluster's nodes share their home folders."""
    root = os.environ.get("NUMBA_CACHE_DIR") or platform_cache()
    return Path(root, "kernels", f"{target().cpu}-{text_digest(target())}")


def _read(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    code = content[:-4]
    return code if code and content[-4:] == _checksum(code) else None


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(4)


def _cached(kernel: Compiled) -> Path:
    return kernel_folder() / f"{kernel.name}-{fingerprint(kernel)}.o"
