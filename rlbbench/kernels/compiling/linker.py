"""Link object files into a shared library, with the system's linker or with Zig's.

On Linux the library names no other that it needs. It uses only a few old functions of libc and
libm, such as memset and pow. Every Python has loaded those, so it runs on a glibc of any age.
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
_ZIG_COMMAND = (sys.executable, "-m", "ziglang")
_SYSTEM_LINKERS = ("ld", "ld.lld", "ld.gold")
# Without noexecstack, a confined process could not load the library.
_ELF_OPTIONS = ("-shared", "--eh-frame-hdr", "-z", "noexecstack", "-z", "relro", "-z", "now")
# No start-up code is needed. A large frame's probe of the stack is Windows's own, by another name.
_WINDOWS_OPTIONS = ("-dll", "-noentry", "-nodefaultlib", "-alternatename:___chkstk_ms=__chkstk")
# What a kernel may call there. The linker names any other function that one comes to need.
_WINDOWS_IMPORTS = {
    "kernel32": "SwitchToThread __chkstk",
    "api-ms-win-core-synch-l1-2-0": "WaitOnAddress WakeByAddressAll",
    "ucrtbase": "memcpy memmove memset ceil exp2 floor frexp ldexp log log10 log2 pow rint round",
}


class LinkerError(RlbbenchError):
    """No shared library could be made."""


def system_linker(platform: Platform) -> str | None:
    """Find a linker of this system that serves the platform. Only Linux is expected to have one."""
    if platform != this_platform() or platform.system != "linux":
        return None
    for name in _SYSTEM_LINKERS:
        path = shutil.which(name)
        if path:
            return path
    return None


def require_linker(platform: Platform) -> None:
    """Raise unless the system's linker or Zig's can link for the platform."""
    if not system_linker(platform) and not find_spec("ziglang"):
        raise LinkerError(f"there is no linker for {platform.name}: pip install '{ZIG}'")


def link(objects: Sequence[bytes], platform: Platform) -> bytes:
    """Return the content of a shared library with those objects."""
    require_linker(platform)
    library = f"rlbbench{platform.library_suffix}"
    names = [f"{number}.o" for number in range(len(objects))]
    try:
        with TemporaryDirectory(prefix="rlbbench-") as folder:
            for name, content in zip(names, objects, strict=True):
                Path(folder, name).write_bytes(content)
            command = _link_command(library, platform, folder)
            _run([*command, *names], folder)
            return Path(folder, library).read_bytes()
    except OSError as error:
        raise LinkerError(
            f"the kernels cannot be linked ({error}): set TMPDIR to a folder with room"
        ) from None


def _link_command(library: str, platform: Platform, folder: str) -> list[str]:
    """Return the linker's command, up to the names of the object files.

    For Windows, this also writes the import libraries into the folder.
    """
    if platform.system == "windows":
        imports = [_import_library(name, platform, folder) for name in _WINDOWS_IMPORTS]
        return [*_ZIG_COMMAND, "lld-link", *_WINDOWS_OPTIONS, f"-out:{library}", *imports]
    if platform.system == "macos":
        zig_target = f"{platform.machine}-macos.11.0"
        return [*_ZIG_COMMAND, "cc", "-shared", "-target", zig_target, "-o", library]
    linker = system_linker(platform)
    if linker:
        return [linker, *_ELF_OPTIONS, "-o", library]
    return [*_ZIG_COMMAND, "ld.lld", *_ELF_OPTIONS, "-o", library]


def _import_library(name: str, platform: Platform, folder: str) -> str:
    """Make the file that tells the linker which functions one of Windows's libraries has."""
    lines = [f"LIBRARY {name}.dll", "EXPORTS", *_WINDOWS_IMPORTS[name].split()]
    Path(folder, f"{name}.def").write_text("\n".join(lines), encoding="ascii")
    machine = "i386:x86-64" if platform.machine == "x86_64" else "arm64"
    _run(
        [*_ZIG_COMMAND, "dlltool", "-m", machine, "-d", f"{name}.def", "-l", f"{name}.lib"], folder
    )
    return f"{name}.lib"


def _run(command: list[str], folder: str) -> None:
    result = subprocess.run(
        command,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if result.returncode != 0:
        raise LinkerError(f"the linker failed: {result.stderr.strip()}")
