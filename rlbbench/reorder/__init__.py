"""Methods that reorder the columns within supernodes, by name.

A method takes a `Structure` and returns `order`: position k gets column order[k]. This module
imports no kernel until a method runs, so that names are cheap to list.
"""

import importlib.util
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rlbbench.errors import MethodError, UsageError, suggestion
from rlbbench.reorder.compiled import library_and_function
from rlbbench.reorder.sympack_library import library_path, load_library
from rlbbench.system.names import file_sha256, text_digest

if TYPE_CHECKING:
    from rlbbench.symbolic.structure import Structure
    from rlbbench.system.arrays import Ints


@dataclass(frozen=True)
class Method:
    """A reordering, built in or a user's. Calling it on a structure returns the order."""

    name: str
    function: str  # module:function, where a leading dot means this package; or library:function
    summary: str
    # The function's further arguments go by position: a dict of keywords would count as workspace.
    arguments: tuple[Any, ...] = ()
    is_compiled: bool = False  # a user's, in C or Fortran

    @property
    def built_in(self) -> bool:
        return self.function.startswith(".") and not self.is_compiled

    @property
    def is_the_authors(self) -> bool:
        """Tell whether it is symPACK's. Its function then returns a prepared call, not an order."""
        return self.built_in and self.function.startswith(".sympack:")

    @property
    def needs_distance_matrix(self) -> bool:
        return self.function == ".tsp:tsp"

    def digest(self) -> str:
        """Identify the method's file, so that rows from before an edit do not pass for new.

        The package's own methods have the empty digest.
        """
        if self.is_the_authors:
            load_library()
            return text_digest(file_sha256(library_path()))
        if self.built_in:
            return ""
        if self.is_compiled:
            from rlbbench.reorder.compiled.process import library_digest

            return library_digest(self.name)
        return self._module_digest()

    def _module_digest(self) -> str:
        _search_working_folder()
        module = self.function.partition(":")[0]
        try:
            spec = importlib.util.find_spec(module)
        except Exception as error:
            raise MethodError(f"{self.name}: cannot load it: {error!r}") from error
        if spec is None:
            raise MethodError(f"{self.name}: no module {module} here or on PYTHONPATH")
        path = Path(spec.origin or "")
        return text_digest(file_sha256(path)) if path.is_file() else ""

    def load(self) -> Callable[..., Any]:
        """Import the method's function, and return it."""
        if self.is_compiled:
            from rlbbench.reorder.compiled.process import reorder

            return partial(reorder, self.name)
        module, _, function = self.function.partition(":")
        if self.built_in:
            return getattr(importlib.import_module(module, __name__), function)
        _search_working_folder()
        try:
            return getattr(importlib.import_module(module), function)
        except Exception as error:
            raise MethodError(f"{self.name}: cannot load it: {error!r}") from error

    def __call__(self, structure: "Structure") -> "Ints":
        function = self.load()
        if self.is_the_authors:
            return function(structure)()
        if self.built_in or self.is_compiled:
            return function(structure, *self.arguments)
        try:
            return function(structure)
        except Exception as error:
            raise MethodError(f"{self.name} raised {error!r}") from error


def _search_working_folder() -> None:
    """Let a user's module be imported from the working folder."""
    folder = str(Path.cwd())
    if folder not in sys.path:
        sys.path.append(folder)


def _tsp(name: str, *, insertion: str, weighted: bool) -> Method:
    summary = f"TSP, {insertion} insertion"
    if weighted:
        summary += ", weighted"
    return Method(name, ".tsp:tsp", summary, (insertion, weighted))


_IN_THE_PAPER = (
    _tsp("ARBnone", insertion="arbitrary", weighted=False),
    _tsp("ARBwts", insertion="arbitrary", weighted=True),
    _tsp("FARnone", insertion="farthest", weighted=False),
    _tsp("FARwts", insertion="farthest", weighted=True),
    Method("PR-ndesc", ".refinement:pr_ndesc", "partition refinement, most descendants first"),
    Method("PR-work", ".refinement:pr_work", "partition refinement, most work first"),
)
METHODS = (
    *_IN_THE_PAPER,
    _tsp("NEARnone", insertion="nearest", weighted=False),
    _tsp("NEARwts", insertion="nearest", weighted=True),
    Method("PR-bridge", ".refinement:pr_bridge", "PR-work that alternates across whole sets"),
    Method("PR-polish", ".polish:pr_polish", "PR-bridge, then local search"),
    Method("none", ".orders:identity", "no reordering"),
)
PAPER_METHODS = tuple(method.name for method in _IN_THE_PAPER)
AUTHORS_METHODS = (
    Method("symPACK-PR", ".sympack:pr", "the authors' public PR; needs RLBBENCH_SYMPACK"),
    Method("symPACK-TSP", ".sympack:tsp", "the authors' public TSP; needs RLBBENCH_SYMPACK"),
)
NAMED_METHODS = (*METHODS, *AUTHORS_METHODS)


def find_method(name: str) -> Method:
    """Return a built-in method, named in any letter case, or a user's.

    A user's is `module:function` in Python, or `path/library.so:function` in C or Fortran.
    """
    if parts := library_and_function(name):
        name = ":".join(parts)
        return Method(name, name, "a user's compiled method", is_compiled=True)
    module, colon, function = name.partition(":")
    if colon and all(part.isidentifier() for part in (*module.split("."), function)):
        return Method(name, name, "a user's method")
    for method in NAMED_METHODS:
        if method.name.lower() == name.lower():
            return method
    names = [method.name for method in NAMED_METHODS]
    all_choices = f"; use {', '.join(names)}, module:function or library.so:function"
    hint = suggestion(name, names) or all_choices
    raise UsageError(f"unknown method {name!r}{hint}")
