"""Compile many kernels at once, on every core."""

import importlib
import re
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from pathlib import Path

from rlbbench.kernels.code.targets import Target
from rlbbench.kernels.compiling.compiler import Compiler
from rlbbench.kernels.compiling.contents import PACKAGE
from rlbbench.kernels.compiling.linker import link, require_linker
from rlbbench.kernels.marked import Marked
from rlbbench.kernels.threads import run_team
from rlbbench.system.machine import usable_cores

MOST_COMPILERS = 8  # each holds numba and LLVM in memory


def all_kernels(files: Iterable[Path] | None = None) -> list[Marked]:
    """Find the kernels in those files of the package, or else in all."""
    found = set()
    for path in PACKAGE.rglob("*.py") if files is None else files:
        if re.search(rb"^@\w*kernel\r?$", path.read_bytes(), re.MULTILINE):
            parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
            members = vars(importlib.import_module(".".join(parts))).values()
            found |= {each for each in members if isinstance(each, Marked) and each.is_kernel}
    return sorted(found, key=lambda kernel: kernel.name)


def build_library(target: Target, kernels: Sequence[Marked], folder: Path) -> None:
    """Write one shared library with all those kernels into the folder."""
    objects: dict[Marked, bytes] = {}

    def keep(kernel: Marked, object_file: bytes) -> None:
        objects[kernel] = object_file

    compile_all(target, kernels, keep)
    library = link([objects[kernel] for kernel in kernels], target.platform)
    (folder / target.file_name).write_bytes(library)


def compile_all(
    target: Target, kernels: Sequence[Marked], keep: Callable[[Marked, bytes], None]
) -> None:
    """Call `keep` with each kernel and its object file.

    A package's kernels share helpers, so they go to one compiler.
    """
    require_linker(target.platform)  # now, and not after a minute of compiling
    by_package = defaultdict(list)
    for kernel in kernels:
        by_package[kernel.name.rsplit(".", 2)[0]].append(kernel)
    waiting = deque(by_package.values())

    def work() -> None:
        with closing(Compiler(target)) as compiler:
            while True:
                try:
                    package = waiting.popleft()
                except IndexError:
                    return
                for kernel in package:
                    keep(kernel, compiler.compile(kernel.name))

    run_team(work, waiting.clear, min(usable_cores(), MOST_COMPILERS))
