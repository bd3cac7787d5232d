"""hatchling, with the kernels compiled into the wheel. An editable install compiles nothing.

RLBBENCH_BUILD says for what: "native" (this CPU; the default), "portable" (each level of x86-64)
or "none". The wheel stays pure, since it also works where none of its code fits.
"""

import os
import subprocess
import sys
from tempfile import TemporaryDirectory
from typing import Any

from hatchling import build
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# `kernels/codegen/` uses numba's private parts, so a build takes the release that was tried.
COMPILER = ["numba>=0.68,<0.69", "numpy>=2.2", "scipy>=1.15"]
CHOICES = ("native", "portable", "none")
_SCRIPT = """
import pathlib, sys
source, folder, choice = sys.argv[1:]
sys.path.insert(0, source)
from rlbbench.kernels.code.building import build_targets
build_targets(pathlib.Path(folder), choice == "portable")
"""

build_wheel, build_editable, build_sdist = (
    build.build_wheel,
    build.build_editable,
    build.build_sdist,
)
get_requires_for_build_editable = build.get_requires_for_build_editable


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    return build.get_requires_for_build_wheel(config_settings) + COMPILER * (_choice() != "none")


def _choice() -> str:
    choice = os.environ.get("RLBBENCH_BUILD") or "native"
    if choice not in CHOICES:
        raise SystemExit(f"RLBBENCH_BUILD={choice}: use {', '.join(CHOICES)}")
    return choice


class KernelHook(BuildHookInterface):
    _folder: TemporaryDirectory[str] | None = None

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable" or _choice() == "none":
            return
        self._folder = TemporaryDirectory()
        # With -P the working folder is off the path, as it is under PYTHONSAFEPATH.
        script = [sys.executable, "-B", "-P", "-c", _SCRIPT]
        if subprocess.run([*script, self.root, self._folder.name, _choice()]).returncode:
            raise SystemExit(
                "the kernels could not be built; with RLBBENCH_BUILD=none they compile on first use"
            )
        build_data["force_include"][self._folder.name] = "rlbbench/kernels/code/prebuilt"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self._folder:
            self._folder.cleanup()
