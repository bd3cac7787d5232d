"""Link object files into a shared library, with the system's linker or with Zig's.

On Linux the library names no other that it needs. It uses six functions of the C and mathematics
libraries, which every Python has loaded, and so it runs on a glibc of any age.
"""

import shutil
import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from rlbbench.errors import RlbbenchError
from rlbbench.kernels.code.platforms import Platform, this_platform

ZIG = "ziglang>=0.17,<0.18"  # 400 MB, so it is asked for only where it is needed
_SYSTEM_LINKERS = ("ld", "ld.lld", "ld.gold")
# Without noexecstack, a confined process could not load the library.
_ELF_OPTIONS = ("-shared", "--eh-frame-hdr", "-z", "noexecstack", "-z", "relro", "-z", "now")


class LinkerError(RlbbenchError):
    """No shared library could be made."""


def system_linker(platform: Platform) -> str | None:
    """Find a linker of this system that serves the platform. Only Linux is expected to have one."""
    if platform != this_platform() or platform.system != "linux":
        return None
    return next(filter(None, map(shutil.which, _SYSTEM_LINKERS)), None)


def linker_command(platform: Platform) -> list[str]:
    """Return a linker with its options, or raise an error that says what to install."""
    if linker := system_linker(platform):
        return [linker, *_ELF_OPTIONS]
    if not find_spec("ziglang"):
        raise LinkerError(f"there is no linker for {platform.name}: pip install '{ZIG}'")
    zig = [sys.executable, "-m", "ziglang"]
    if platform.system == "windows":
        waiting = "-lapi-ms-win-core-synch-l1-2-0"  # for WaitOnAddress
        return [*zig, "cc", "-shared", "-s", "-target", f"{platform.machine}-windows-gnu", waiting]
    if platform.system == "macos":
        return [*zig, "cc", "-shared", "-target", f"{platform.machine}-macos.11.0"]
    return [*zig, "ld.lld", *_ELF_OPTIONS]


def link(objects: Sequence[bytes], platform: Platform) -> bytes:
    """Return the content of a shared library with those objects."""
    command = linker_command(platform)
    try:
        with TemporaryDirectory(prefix="rlbbench-") as folder:
            names = [f"{number}.o" for number in range(len(objects))]
            for name, content in zip(names, objects, strict=True):
                Path(folder, name).write_bytes(content)
            library = Path(folder, f"rlbbench{platform.library_suffix}")
            _run([*command, "-o", library.name, *names], folder)
            return library.read_bytes()
    except OSError as error:
        raise LinkerError(f"kernels cannot be linked in a temporary folder: {error}") from None


def _run(command: list[str], folder: str) -> None:
    result = subprocess.run(
        command,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if result.returncode:
        raise LinkerError(f"the linker {command[0]} failed: {result.stderr.strip()}")
