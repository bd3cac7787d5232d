"""Fill the cache ahead of the first use."""

from rlbbench.kernels.code.finding import shipped_function
from rlbbench.kernels.code.targets import target
from rlbbench.kernels.compiling.ahead import all_kernels, compile_all
from rlbbench.kernels.compiling.cache import find_library, keep_library, kernel_folder
from rlbbench.kernels.compiling.linker import link
from rlbbench.kernels.marked import Marked


def missing_kernels() -> list[Marked]:
    """List the kernels that neither came with the package nor are in the cache."""
    return [
        kernel
        for kernel in all_kernels()
        if not shipped_function(kernel) and not find_library(kernel)
    ]


def fill_cache(kernels: list[Marked]) -> None:
    """Compile the kernels on every core, and keep a library for each in the cache."""

    def keep(kernel: Marked, object_file: bytes) -> None:
        keep_library(kernel, link([object_file], target().platform))

    kernel_folder().mkdir(parents=True, exist_ok=True)
    compile_all(target(), kernels, keep)
