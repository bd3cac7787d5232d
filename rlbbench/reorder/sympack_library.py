"""Find the user's own build of Ng and Peyton's Fortran. None of their code is in this package."""

import ctypes
import os
from pathlib import Path

from rlbbench.errors import MethodError

VARIABLE = "RLBBENCH_SYMPACK"
PR_ROUTINE = "ordsup_"
TSP_ROUTINE = "ordsup_ind_tsp_paths2_"
REMEDY = (
    f"set {VARIABLE} to a shared library of the Fortran routines of github.com/symPACK/symPACK "
    "at aa4a415, compiled by gfortran (docs/methods.md)"
)


def library_path() -> Path:
    """Return the file that the environment names. An error gives the remedy."""
    setting = os.environ.get(VARIABLE)
    if not setting:
        raise MethodError(f"the symPACK methods need their authors' code: {REMEDY}")
    path = Path(setting).expanduser().absolute()
    if not path.is_file():
        cause = "a folder, not a library" if path.is_dir() else "no such file"
        raise MethodError(f"{path}: {cause}; {REMEDY}")
    return path


def load_library() -> ctypes.CDLL:
    """Load the library, and make sure that it has both routines."""
    path = library_path()
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        cause = str(error).removeprefix(f"{path}: ")
        raise MethodError(f"{path}: cannot be loaded ({cause}); {REMEDY}") from None
    for routine in (PR_ROUTINE, TSP_ROUTINE):
        if not hasattr(library, routine):
            raise MethodError(f"{path}: it lacks the routine {routine}; {REMEDY}")
    return library
