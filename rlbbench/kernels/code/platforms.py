"""The systems and processors that code is built for. A build reads this before it has numpy."""

import os
import sys
import sysconfig
from typing import NamedTuple

X86_LEVELS = ("x86-64", "x86-64-v3", "x86-64-v4")  # SSE2, AVX2 and AVX-512
_LIBRARY_SUFFIXES = {"windows": ".dll", "macos": ".dylib"}
_LLVM_SYSTEMS = {"linux": "pc-linux-gnu", "windows": "w64-windows-gnu", "macos": "apple-macos11"}
_MACHINE_ALIASES = {"amd64": "x86_64", "arm64": "aarch64"}


class Platform(NamedTuple):
    system: str  # "linux", "windows" or "macos"
    machine: str  # "x86_64", "aarch64", ...

    @property
    def name(self) -> str:
        return f"{self.system}-{self.machine}"

    @property
    def levels(self) -> tuple[str, ...]:
        """The kinds of CPU that get code of their own, by LLVM's names. The best comes last."""
        return X86_LEVELS if self.machine == "x86_64" else ("generic",)

    @property
    def library_suffix(self) -> str:
        return _LIBRARY_SUFFIXES.get(self.system, ".so")

    @property
    def triple(self) -> str:
        """LLVM's name for the platform."""
        system = _LLVM_SYSTEMS.get(self.system, f"unknown-{self.system}")
        return f"{self.machine}-{system}"


def this_platform() -> Platform:
    if sys.platform == "win32":
        system = "windows"
        machine = sysconfig.get_platform().removeprefix("win-")  # Python's own, if it is emulated
    else:
        system = "macos" if sys.platform == "darwin" else sys.platform
        machine = os.uname().machine
    return Platform(system, _MACHINE_ALIASES.get(machine, machine))
