"""The cache folder, and files that appear whole or not at all."""

import os
import platform
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from rlbbench.errors import UsageError
from rlbbench.system.names import text_digest

_PACKAGE = Path(__file__).parent.parent
# The suites lie inside the package in a wheel, and beside it in a checkout.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"

# An unfinished file's name is this prefix, a tag of its host, 32 random hex digits, and ".tmp".
_UNFINISHED_PREFIX = ".rlbbench-"
_LONGEST_PAUSE = 3600.0  # seconds between two writes to an unfinished file that is still in use


def cache_folder(chosen: str | Path | None = None) -> Path:
    """Return the chosen folder, or else that of RLBBENCH_CACHE, or else the platform's."""
    folder = chosen or os.environ.get("RLBBENCH_CACHE") or platform_cache()
    return Path(folder).expanduser().absolute()


def platform_cache() -> str:
    import platformdirs

    return platformdirs.user_cache_dir("rlbbench")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write a file that takes the place of `path` only once it is complete and on disk."""
    remove_abandoned(path.parent)
    while True:
        temporary = path.with_name(f"{_UNFINISHED_PREFIX}{_host_tag()}{os.urandom(16).hex()}.tmp")
        try:
            with temporary.open("wb") as stream:
                with suppress(OSError):  # a file system without locks is not swept either
                    _lock(stream, wait=True)
                if not temporary.exists():  # swept in the instant before it was locked
                    continue
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
                if sys.platform == "win32":  # which cannot rename an open file
                    stream.close()
                temporary.replace(path)
                return
        finally:
            temporary.unlink(missing_ok=True)


def remove_abandoned(folder: Path, prefix: str = _UNFINISHED_PREFIX) -> None:
    """Delete what killed calls of `replacing` left: a live one holds a lock on its file.

    The lock of another node may not show, so its files must have lain untouched for long.
    """
    pattern = rf"{re.escape(prefix)}(?P<host>h\w{{15}}-)?[0-9a-f]{{32}}\.tmp"
    for path in folder.glob(f"{prefix}*.tmp"):
        match = re.fullmatch(pattern, path.name)
        if not match:
            continue
        is_from_this_host = match["host"] in (None, _host_tag())  # older names have no tag
        with suppress(OSError):  # it is locked, or has gone
            is_old = time.time() - path.stat().st_mtime > _LONGEST_PAUSE
            if is_from_this_host or is_old:
                with path.open("r+b") as stream:
                    _lock(stream, wait=False)
                    path.unlink()


def _lock(stream: BinaryIO, wait: bool) -> None:
    """Lock an open file until it is closed, or raise an `OSError`."""
    if sys.platform == "win32":
        raise OSError("Windows has no flock")
    import fcntl

    fcntl.flock(stream, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)


def _host_tag() -> str:
    return f"{text_digest(platform.node())}-"


def write_file(path: Path, content: bytes) -> None:
    """Write a file that a user named, which may be a device such as /dev/stdout."""
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(content)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path.resolve()) as stream:
            stream.write(content)
    except OSError as error:
        raise UsageError(f"{path}: cannot write: {error.strerror}") from None


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Exclude other processes. The lock ends with its holder, however that ends."""
    from filelock import FileLock

    with FileLock(path):
        yield
