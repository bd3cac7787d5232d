"""Installed as rlbbench.py: this module becomes the package in rlbbench_solver/rlbbench.

Python prefers a package to a module of the same name. So where the benchmark is installed as well,
its own copy of the solver is the one that is imported.
"""

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder


def _find_package() -> ModuleSpec:
    here = os.path.dirname(__file__)
    folders = [os.path.join(here, "rlbbench_solver")]
    if _has_the_benchmark(here):  # an editable one, which comes later on the path than this file
        folders = [*sys.path, *folders]
    for folder in folders:
        found = PathFinder.find_spec("rlbbench", [folder])
        if found and found.loader and found.submodule_search_locations:
            return found
    raise ModuleNotFoundError(f"{folders[-1]} is missing: reinstall rlbbench-solver")


def _has_the_benchmark(folder: str) -> bool:
    names = os.listdir(folder) if os.path.isdir(folder) else []
    return any(name.startswith("rlbbench-") and name.endswith(".dist-info") for name in names)


def _become(package: ModuleSpec) -> None:
    """Take the package's place, and run its __init__.py."""
    module = sys.modules[__name__]
    assert module.__spec__ and package.loader
    for name in ("loader", "origin", "submodule_search_locations"):
        setattr(module.__spec__, name, getattr(package, name))
    vars(module).update(
        __file__=package.origin,
        __loader__=package.loader,
        __package__=__name__,
        __path__=package.submodule_search_locations,
    )
    package.loader.exec_module(module)


if __name__ != "__main__":
    _become(_find_package())
elif _has_the_benchmark(os.path.dirname(__file__)):
    from rlbbench.command import main

    main()
else:
    sys.exit("rlbbench-solver has no commands: they come with the benchmark")
