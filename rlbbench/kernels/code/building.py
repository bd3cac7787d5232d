"""Compile many kernels at once, on every core: into a wheel, or ahead of time into the cache."""

import importlib
import json
import re
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from rlbbench.errors import UsageError
from rlbbench.kernels.code.compiler import Compiler
from rlbbench.kernels.code.store import find_code, keep_code, kernel_folder, write_code
from rlbbench.kernels.code.targets import DESCRIPTION, LEVELS, Target, host, target
from rlbbench.kernels.decorators import Compiled
from rlbbench.kernels.threads import run_team
from rlbbench.system.machine import usable_cores

MOST_COMPILERS = 8  # each holds numba and LLVM in memory
_PACKAGE = Path(__file__).parents[2]


def all_kernels() -> list[Compiled]:
    found = set()
    for path in _PACKAGE.rglob("*.py"):
        if re.search(r"^@\w*kernel$", path.read_text(encoding="utf-8"), re.MULTILINE):
            parts = path.relative_to(_PACKAGE.parent).with_suffix("").parts
            members = vars(importlib.import_module(".".join(parts))).values()
            found |= {each for each in members if isinstance(each, Compiled) and each.is_kernel}
    return sorted(found, key=lambda kernel: kernel.name)


def missing_kernels() -> list[Compiled]:
    return [kernel for kernel in all_kernels() if not find_code(kernel)]


def fill_cache(kernels: list[Compiled]) -> None:
    kernel_folder().mkdir(parents=True, exist_ok=True)
    _compile_all(target(), kernels, keep_code)


def build_folder(kind: Target, folder: Path) -> None:
    _compile_all(
        kind, all_kernels(), lambda each, code: write_code(folder / f"{each.name}.o", code)
    )
    (folder / DESCRIPTION).write_text(json.dumps(kind))


def _compile_all(
    kind: Target, kernels: list[Compiled], keep: Callable[[Compiled, bytes], None]
) -> None:
    """A package's kernels share helpers, so they go to one compiler."""
    by_package = defaultdict(list)
    for kernel in kernels:
        by_package[kernel.name.rsplit(".", 2)[0]].append(kernel)
    waiting = deque(by_package.values())

    def work() -> None:
        with closing(Compiler(kind)) as compiler, suppress(IndexError):
            while True:
                for kernel in waiting.popleft():
                    keep(kernel, compiler.compile(kernel.name))

    run_team(work, waiting.clear, min(usable_cores(), MOST_COMPILERS))


def build_targets(root: Path, is_portable: bool) -> None:
    """For this CPU, or for each level of x86-64."""
    for kind in LEVELS.values() if is_portable else [host()]:
        if kind.platform != host().platform:
            raise UsageError(f"code for {kind.platform} cannot be built on {host().platform}")
        build_folder(kind, root / kind.cpu)
