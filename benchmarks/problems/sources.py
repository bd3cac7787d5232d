"""From a problem's declaration to its matrix."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from benchmarks.harness.benchmark import Unavailable
from rlbbench.campaign.sources import Source
from rlbbench.measure.subject import Subject, load_matrix, open_subject
from rlbbench.records.analysis import SymbolicOptions
from rlbbench.sources.formats.names import is_matrix_file, matrix_name
from rlbbench.system.files import cache_folder

Matrix: TypeAlias = Any  # a scipy sparse array, for which scipy declares no types
# A generated problem's name, the name of a file among the real matrices, or a function.
Recipe: TypeAlias = str | Callable[[], Matrix]

PAPER_MERGE = 12.5  # percent


def by_name(names: Iterable[str]) -> dict[str, str]:
    """Declare generated problems and files. A file's problem is named without its extensions."""
    return {matrix_name(name) if is_matrix_file(name) else name: name for name in names}


def find_source(name: str, folder: Path | None = None) -> Source:
    """Find a generated problem, or a file in the folder of real matrices."""
    if not is_matrix_file(name):
        return Source(name)
    if folder is None:
        raise Unavailable("--matrices names no folder of real matrices")
    if not (folder / name).is_file():
        raise Unavailable(f"{folder / name} is absent")
    return Source(matrix_name(name), str((folder / name).absolute()))


def generated(name: str) -> Matrix:
    return _load(Source(name))


def build(recipe: Recipe, folder: Path | None = None) -> Matrix:
    """Return the problem's matrix in the common form."""
    if isinstance(recipe, str):
        return common_form(_load(find_source(recipe, folder)))
    return common_form(recipe())


def common_form(a: Matrix) -> Matrix:
    """Copy to sorted CSC with 32-bit indices, which suits every solver."""
    a = sparse.csc_array(a, copy=True)
    a.sum_duplicates()
    arrays = (a.data, a.indices.astype(np.int32), a.indptr.astype(np.int32))
    return sparse.csc_array(arrays, a.shape)


def analyzed(name: str, folder: Path | None = None) -> Subject:
    """Order and analyze a problem as `rlbbench run` does, through its cache."""
    source = find_source(name, folder)
    options = SymbolicOptions(merge=PAPER_MERGE)
    return open_subject(source.name, source.path, source.digest(), cache_folder(), options)


def _load(source: Source) -> Matrix:
    return load_matrix(source.name, source.path, source.digest(), cache_folder()).to_scipy()
