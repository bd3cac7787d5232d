"""hatchling, with the kernels linked into the wheel. An editable install compiles nothing.

RLBBENCH_BUILD says for which CPUs: "native" (this one's level), "portable" (every level) or "none".
RLBBENCH_PLATFORM names another platform than this one, such as "windows-x86_64".
solver/build_solver.py builds the solver's own wheel with the same hook.
"""

import os
import sys
import sysconfig
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling import build
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

sys.path.insert(0, str(Path(__file__).parent))  # the package that is being built does the work

from rlbbench.errors import RlbbenchError
from rlbbench.kernels.code.platforms import Platform, this_platform
from rlbbench.kernels.compiling.contents import solver_files
from rlbbench.kernels.compiling.linker import ZIG, system_linker

# `kernels/codegen/private.py` uses numba's private parts, so a build takes the releases that were
# tested last.
COMPILER = ["numba>=0.68,<0.69", "llvmlite>=0.50,<0.51", "numpy>=2.2", "scipy>=1.15"]
CHOICES = ("native", "portable", "none")
WHEEL_TAGS = {
    "linux-x86_64": "manylinux2014_x86_64",
    "linux-aarch64": "manylinux2014_aarch64",
    "windows-x86_64": "win_amd64",
    "macos-aarch64": "macosx_11_0_arm64",
    "macos-x86_64": "macosx_11_0_x86_64",
}

build_wheel = build.build_wheel
build_editable = build.build_editable
build_sdist = build.build_sdist
get_requires_for_build_editable = build.get_requires_for_build_editable


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    """Add the compiler and a linker to hatchling's requirements, if kernels are to be built."""
    requirements = build.get_requires_for_build_wheel(config_settings)
    if chosen_cpus("native") == "none":
        return requirements
    return [*requirements, *COMPILER, *linker_requirements(chosen_platform())]


def linker_requirements(platform: Platform) -> list[str]:
    """Ask for Zig, unless this system has a linker for the platform."""
    return [] if system_linker(platform) else [ZIG]


def chosen_cpus(default: str) -> str:
    """Return the value of RLBBENCH_BUILD, which must be one of CHOICES."""
    choice = os.environ.get("RLBBENCH_BUILD") or default
    if choice not in CHOICES:
        raise SystemExit(f"RLBBENCH_BUILD={choice}: use {', '.join(CHOICES)}")
    return choice


def chosen_platform() -> Platform:
    """Return the platform that RLBBENCH_PLATFORM names, or else this one."""
    name = os.environ.get("RLBBENCH_PLATFORM")
    if not name:
        return this_platform()
    if name not in WHEEL_TAGS:
        raise SystemExit(f"RLBBENCH_PLATFORM={name}: use {', '.join(WHEEL_TAGS)}")
    system, machine = name.split("-")
    return Platform(system, machine)


def wheel_tag(platform: Platform) -> str:
    """Return the wheel's tag, which says on which Pythons and systems pip may install it."""
    # The stable ABI of Python 3.11, unless this Python is free-threaded and has none.
    python_tag = "py3-none" if sysconfig.get_config_var("Py_GIL_DISABLED") else "cp311-abi3"

    host_has_musl = "musl" in (sysconfig.get_config_var("HOST_GNU_TYPE") or "")
    is_for_musl = host_has_musl and platform == this_platform()
    if platform.name in WHEEL_TAGS and not is_for_musl:
        platform_tag = WHEEL_TAGS[platform.name]
    else:
        platform_tag = sysconfig.get_platform().replace("-", "_").replace(".", "_")
    return f"{python_tag}-{platform_tag}"


class KernelHook(BuildHookInterface):
    """Adds a shared library for each level of CPU to the wheel."""

    package_folder = "rlbbench"  # within the wheel
    default_cpus = "native"
    is_solver_alone = False
    _scratch: TemporaryDirectory[str] | None = None

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """Build the libraries in a scratch folder, which hatchling then packs into the wheel."""
        cpus = chosen_cpus(self.default_cpus)
        if version == "editable" or cpus == "none":  # it compiles and links on first use
            build_data["dependencies"] += linker_requirements(this_platform())
            return

        platform = chosen_platform()
        self._scratch = TemporaryDirectory()
        try:
            self._build_libraries(platform, cpus, Path(self._scratch.name))
        except RlbbenchError as error:
            raise SystemExit(f"the kernels could not be built: {error}") from None
        prebuilt = f"{self.package_folder}/kernels/code/prebuilt"
        build_data["force_include"][self._scratch.name] = prebuilt
        build_data["pure_python"] = False
        build_data["tag"] = wheel_tag(platform)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self._scratch:
            self._scratch.cleanup()

    def _build_libraries(self, platform: Platform, cpus: str, folder: Path) -> None:
        # These need numpy, which only a build with kernels has asked for.
        from rlbbench.kernels.code.targets import Target, runnable_levels
        from rlbbench.kernels.compiling.ahead import all_kernels, build_library

        # The benchmark does not run on Windows, and its modules cannot be imported there.
        has_benchmark = not self.is_solver_alone and platform.system != "windows"
        kernels = all_kernels() if has_benchmark else all_kernels(solver_files())

        levels = platform.levels
        if cpus == "native" and platform == this_platform():
            best_level = runnable_levels()[-1]
            levels = (best_level,)
        for level in levels:
            build_library(Target(platform, level), kernels, folder)
