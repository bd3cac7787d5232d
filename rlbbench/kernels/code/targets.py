"""What a kernel's code is compiled for, and the target that this process uses."""

import json
import os
from functools import cache
from importlib.util import find_spec
from typing import NamedTuple

from rlbbench.errors import UsageError
from rlbbench.kernels.code.platforms import Platform, this_platform
from rlbbench.kernels.code.shipped import is_shipped

LEVEL_VARIABLE = "RLBBENCH_CPU"  # the user's choice of a level
TARGET_VARIABLE = "RLBBENCH_COMPILING_FOR"  # how the compiler's process is told its target

# The features of the CPU that each level needs, by numpy's names.
_AVX2 = ("AVX2", "FMA3", "F16C", "POPCNT", "SSE42", "BMI", "BMI2", "LZCNT", "MOVBE")
_REQUIRED_FEATURES = {"x86-64-v3": _AVX2, "x86-64-v4": (*_AVX2, "AVX512_SKX")}
# Before 2.4, numpy does not ask for these. Every real CPU with AVX2 has them.
_ASSUMED_FEATURES = {"BMI": True, "BMI2": True, "LZCNT": True, "MOVBE": True}

_LANES = {"x86-64-v3": 4, "x86-64-v4": 8}
_BASELINE_LANES = 2  # of SSE2 and of ARM


class Target(NamedTuple):
    """What one shared library is compiled for."""

    platform: Platform
    level: str  # one of `platform.levels`
    checks_bounds: bool = False

    @property
    def name(self) -> str:
        checked = "-checked" if self.checks_bounds else ""
        return f"{self.platform.name}-{self.level}{checked}"

    @property
    def file_name(self) -> str:
        """The name of the library that has all the kernels for this target."""
        return self.name + self.platform.library_suffix

    @property
    def lanes(self) -> int:
        """The doubles in one vector register."""
        return _LANES.get(self.level, _BASELINE_LANES)

    @property
    def tuning(self) -> str:
        """Preferences, as LLVM's features. On most CPUs, single loads are faster than a gather."""
        has_gathers = self.lanes > _BASELINE_LANES
        return "+prefer-no-gather,+prefer-no-scatter" if has_gathers else ""


@cache
def target() -> Target:
    """Return the target whose code this process loads, or compiles if it is the compiler.

    It holds for the whole process, since kernels share scratch arrays sized by its vectors.
    """
    from_parent = os.environ.get(TARGET_VARIABLE)
    if from_parent:
        platform, level, checks_bounds = json.loads(from_parent)
        return Target(Platform(*platform), level, checks_bounds)

    platform = this_platform()
    level = _choose_level(platform)
    checks_bounds = os.environ.get("NUMBA_BOUNDSCHECK") == "1" and can_compile()
    return Target(platform, level, checks_bounds)


def _choose_level(platform: Platform) -> str:
    """Return the user's level, or else the best that runs here.

    Levels that the package has code for come before those that would have to be compiled.
    """
    levels = runnable_levels()
    requested = os.environ.get(LEVEL_VARIABLE)
    if requested:
        if requested not in levels:
            raise UsageError(f"{LEVEL_VARIABLE}={requested}: this CPU can run {', '.join(levels)}")
        return requested
    for level in reversed(levels):
        if is_shipped(Target(platform, level).file_name):
            return level
    return levels[-1]


def runnable_levels() -> list[str]:
    """List the levels whose instructions this CPU has. The best comes last."""
    features = _ASSUMED_FEATURES | cpu_features()
    return [
        level
        for level in this_platform().levels
        if all(features.get(name) for name in _REQUIRED_FEATURES.get(level, ()))
    ]


def cpu_features() -> dict[str, bool]:
    """Return which features the CPU has, as numpy has learned from the CPU itself.

    /proc/cpuinfo is wrong under an emulator. numpy's table is not public: were it to go, the
    baseline code would still run.
    """
    try:
        from numpy._core._multiarray_umath import __cpu_features__
    except ImportError:
        return {}
    return __cpu_features__


def can_compile() -> bool:
    """Tell whether the compiler is installed. The solver's wheel and a frozen program lack it."""
    return find_spec("rlbbench.kernels.compiling") is not None
