"""Find the user's own build of Ng and Peyton's Fortran. None of their code is in this package."""

import ctypes
import os
from pathlib import Path
from typing import Any

from rlbbench.errors import MethodError

VARIABLE = "RLBBENCH_SYMPACK"
PR_ROUTINE, TSP_ROUTINE = "ordsup_", "ordsup_ind_tsp_paths2_"
REMEDY = (
    f"set {VARIABLE} to a shared library of the Fortran routines of github.com/symPACK/symPACK "
    "at aa4a415, compiled by gfortran (docs/methods.md)"
)


def library_path() -> Path:
    if not (named := os.environ.get(VARIABLE)):
        raise MethodError(f"the symPACK methods need their authors' code: {REMEDY}")
    path = Path(named).expanduser().absolute()
    if not path.is_file():
        cause = "a folder, not a library" if path.is_dir() else "no such file"
        raise MethodError(f"{path}: {cause}; {REMEDY}")
    return path


def load_library() -> Any:
    path = library_path()
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        cause = str(error).removeprefix(f"{path}: ")
        raise MethodError(f"{path}: cannot be loaded ({cause}); {REMEDY}") from None
    if absent := [name for name in (PR_ROUTINE, TSP_ROUTINE) if not hasattr(library, name)]:
        raise MethodError(f"{path}: it lacks the routine {absent[0]}; {REMEDY}")
    return library
