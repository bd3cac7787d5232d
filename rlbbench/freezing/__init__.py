"""What PyInstaller must be told about this package. It finds the hooks through an entry point."""

import pkgutil
from pathlib import Path

from rlbbench.engines import ENGINES

_PACKAGE = Path(__file__).parents[1]
_PREBUILT = "rlbbench/kernels/code/prebuilt"
# A frozen program cannot compile, so numba and LLVM stay out of it.
LEFT_OUT = ["rlbbench.kernels.compiling", "rlbbench.kernels.codegen"]


def hook_folders() -> list[str]:
    """Tell PyInstaller where the hooks are. This is the entry point."""
    return [str(Path(__file__).parent)]


def package_parent() -> str:
    """Return the folder that has the package. In the solver's wheel, `rlbbench.py` hides it."""
    return str(_PACKAGE.parent)


def modules_imported_by_name() -> list[str]:
    """List the reordering methods and the engines, which their tables name in strings."""
    reorder_modules = pkgutil.iter_modules([str(_PACKAGE / "reorder")], "rlbbench.reorder.")
    methods = [module.name for module in reorder_modules]
    # An implementation is named as "module:class".
    engines = [engine.implementation.partition(":")[0] for engine in ENGINES if engine.in_library]
    return methods + engines


def libraries(scratch: str) -> list[tuple[str, str]]:
    """List the kernels' libraries, each with its folder in the frozen program.

    An editable install has none, so one is built in `scratch`, for this CPU's level.
    """
    from rlbbench.kernels.code import shipped

    folder = shipped.FOLDER
    if not folder.is_dir():
        from rlbbench.kernels.code.targets import target
        from rlbbench.kernels.compiling.ahead import all_kernels, build_library
        from rlbbench.kernels.compiling.contents import solver_files

        folder = Path(scratch, "rlbbench-kernels")
        folder.mkdir(parents=True, exist_ok=True)
        unchecked_target = target()._replace(checks_bounds=False)
        build_library(unchecked_target, all_kernels(solver_files()), folder)
    return [(str(path), _PREBUILT) for path in folder.iterdir()]
