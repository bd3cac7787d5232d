"""Installed as rlbbench.py: this module becomes the package in rlbbench_solver/rlbbench.

Python prefers a package to a module of the same name. So where the benchmark is installed as well,
its own copy of the solver is the one that is imported.
"""

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any


def _find_package() -> ModuleSpec:
    """Find the package `rlbbench`: the benchmark's if that is installed here, or the solver's."""
    here = os.path.dirname(__file__)
    folders = [os.path.join(here, "rlbbench_solver")]
    if _has_the_benchmark(here):  # an editable one, which comes later on the path than this file
        folders = [*sys.path, *folders]
    for folder in folders:
        spec = PathFinder.find_spec("rlbbench", [folder])
        if spec and spec.loader and spec.submodule_search_locations:  # a package, not this file
            return spec
    raise ModuleNotFoundError(f"{folders[-1]} is missing: reinstall rlbbench-solver")


def _has_the_benchmark(folder: str) -> bool:
    """Tell whether the benchmark's distribution is installed in that folder."""
    names = os.listdir(folder) if os.path.isdir(folder) else []
    return any(name.startswith("rlbbench-") and name.endswith(".dist-info") for name in names)


def _become(package: Any) -> None:
    """Take the package's place, and run its __init__.py in a namespace cleared of this file's."""
    namespace = globals()
    for name in ("loader", "origin", "submodule_search_locations"):
        setattr(namespace["__spec__"], name, getattr(package, name))
    defined_here = [name for name in namespace if not name.startswith("__")]
    for name in defined_here:
        del namespace[name]
    namespace.update(
        __file__=package.origin,
        __loader__=package.loader,
        __package__=__name__,
        __path__=package.submodule_search_locations,
    )
    exec(package.loader.get_code(__name__), namespace)


# `python -m rlbbench` runs this file too, in place of the package's __main__.py.
if __name__ != "__main__":
    _become(_find_package())
elif _has_the_benchmark(os.path.dirname(__file__)):
    from rlbbench.command import main

    main()
else:
    sys.exit("rlbbench-solver has no commands: they come with the benchmark")
