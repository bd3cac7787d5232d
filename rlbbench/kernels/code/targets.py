"""What a kernel's code is compiled for, and the target that this process uses."""

import json
import os
from functools import cache
from importlib.util import find_spec
from typing import NamedTuple

from rlbbench.errors import UsageError
from rlbbench.kernels.code.platforms import Platform, this_platform
from rlbbench.kernels.code.shipped import is_shipped

CHOSEN = "RLBBENCH_CPU"  # the user's choice of a level
INHERITED = "RLBBENCH_COMPILING_FOR"  # how the compiler's process is told its target
_AVX2 = ("AVX2", "FMA3", "F16C", "POPCNT", "SSE42", "BMI", "BMI2", "LZCNT", "MOVBE")
_NEEDS = {"x86-64-v3": _AVX2, "x86-64-v4": (*_AVX2, "AVX512_SKX")}  # in numpy's words
_LANES = {"x86-64-v3": 4, "x86-64-v4": 8}


class Target(NamedTuple):
    platform: Platform
    level: str  # one of the platform's
    checks_bounds: bool = False

    @property
    def name(self) -> str:
        checked = "-checked" if self.checks_bounds else ""
        return f"{self.platform.name}-{self.level}{checked}"

    @property
    def file_name(self) -> str:
        """That of the library with all its kernels."""
        return self.name + self.platform.library_suffix

    @property
    def lanes(self) -> int:
        """The doubles in one vector register."""
        return _LANES.get(self.level, 2)

    @property
    def tuning(self) -> str:
        """Preferences, in LLVM's words. On most CPUs, single loads are faster than a gather."""
        return "+prefer-no-gather,+prefer-no-scatter" if self.lanes > 2 else ""


@cache
def target() -> Target:
    """Choose the best level that runs here, among those that the package has code for if any.

    It holds for the whole process, since kernels share scratch arrays sized by its vectors.
    """
    if inherited := os.environ.get(INHERITED):
        platform, level, checks_bounds = json.loads(inherited)
        return Target(Platform(*platform), level, checks_bounds)

    platform = this_platform()
    levels = runnable_levels()
    if level := os.environ.get(CHOSEN):
        if level not in levels:
            raise UsageError(f"{CHOSEN}={level}: this CPU can run {', '.join(levels)}")
    else:
        shipped = (each for each in levels[::-1] if is_shipped(Target(platform, each).file_name))
        level = next(shipped, levels[-1])
    checks_bounds = os.environ.get("NUMBA_BOUNDSCHECK") == "1" and can_compile()
    return Target(platform, level, checks_bounds)


def runnable_levels() -> list[str]:
    """The levels whose instructions this CPU has. The best comes last."""
    # Before 2.4, numpy does not ask for these. Every real CPU with AVX2 has them.
    features = dict.fromkeys(("BMI", "BMI2", "LZCNT", "MOVBE"), True) | cpu_features()
    return [
        level
        for level in this_platform().levels
        if all(features.get(name) for name in _NEEDS.get(level, ()))
    ]


def cpu_features() -> dict[str, bool]:
    """Ask numpy, which has asked the CPU itself. /proc/cpuinfo is wrong under an emulator.

    The table is not public. Were it to go, the baseline code would still run.
    """
    try:
        from numpy._core._multiarray_umath import __cpu_features__
    except ImportError:
        return {}
    return __cpu_features__


def can_compile() -> bool:
    """Whether the compiler is installed. The solver's wheel and a frozen program lack it."""
    return find_spec("rlbbench.kernels.compiling") is not None
