"""The kinds of CPU that code is compiled for, and the one that this process uses."""

import json
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from llvmlite import binding as llvm

from rlbbench.errors import UsageError

PREBUILT = Path(__file__).with_name("prebuilt")  # a wheel has a folder here for each target
DESCRIPTION = "target.json"
CHOSEN, INHERITED = "RLBBENCH_CPU", "RLBBENCH_COMPILING_FOR"


class Target(NamedTuple):
    platform: str
    cpu: str  # these two in LLVM's words
    features: str
    checks_bounds: bool = False

    @property
    def needs(self) -> set[str]:
        return {each[1:] for each in self.features.split(",") if each.startswith("+")}

    def runs_on(self, other: "Target") -> bool:
        return self.platform == other.platform and self.needs <= other.needs


def _platform(machine: str) -> str:
    """The code reads arrays' fields, which a Python without the GIL has behind a longer header."""
    return f"{sys.platform}-{machine}-{object.__basicsize__}"


_AVX2 = "+cx16,+sahf,+popcnt,+sse3,+ssse3,+sse4.1,+sse4.2,+avx,+avx2,+bmi,+bmi2,+f16c,+fma,+lzcnt"
_AVX2 += ",+movbe,+xsave"
_AVX512 = _AVX2 + ",+avx512f,+avx512bw,+avx512cd,+avx512dq,+avx512vl"
LEVELS = {
    cpu: Target(_platform("x86_64"), cpu, features)
    for cpu, features in (("x86-64", ""), ("x86-64-v3", _AVX2), ("x86-64-v4", _AVX512))
}


def host() -> Target:
    features = ""
    with suppress(RuntimeError):  # LLVM cannot ask every system
        features = llvm.get_host_cpu_features().flatten()
    return Target(_platform(os.uname().machine), llvm.get_host_cpu_name(), features)


@cache
def prebuilt() -> dict[Target, Path]:
    found = {}
    for path in PREBUILT.glob(f"*/{DESCRIPTION}"):
        with suppress(OSError, ValueError, TypeError):
            found[Target(*json.loads(path.read_bytes()))] = path.parent
    return found


@cache
def target() -> Target:
    """The most demanding that is prebuilt and runs here, or else this very CPU.

    It holds for the whole process, since kernels share scratch arrays sized by its vectors.
    """
    if inherited := os.environ.get(INHERITED):
        return Target(*json.loads(inherited))
    own = host()
    fitting = (each for each in prebuilt() if each.runs_on(own))
    best = max(fitting, key=lambda each: len(each.needs), default=own)
    if name := os.environ.get(CHOSEN):
        possible = [cpu for cpu, level in LEVELS.items() if level.runs_on(own)]
        if name not in possible:
            raise UsageError(f"{CHOSEN}={name}: this CPU can run {', '.join(possible) or 'none'}")
        best = LEVELS[name]
    return best._replace(checks_bounds=os.environ.get("NUMBA_BOUNDSCHECK") == "1")
