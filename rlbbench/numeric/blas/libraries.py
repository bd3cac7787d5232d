"""The process's one binding to each BLAS."""

from contextlib import suppress
from importlib import metadata

from rlbbench.errors import UsageError
from rlbbench.numeric.blas.binding import Blas, routines_of
from rlbbench.numeric.blas.mkl import Mkl, mkl_library
from rlbbench.numeric.blas.scipys import scipys_blas
from rlbbench.system.forking import fork_safe_lock
from rlbbench.system.machine import cpu_model

_loading = fork_safe_lock()
_loaded: dict[str, Blas] = {}


def load_blas(name: str) -> Blas:
    """The name "mkl" means the package of that name, and "openblas" whatever scipy has."""
    if name not in ("mkl", "openblas"):
        raise UsageError(f"unknown BLAS {name!r}; use 'auto', 'mkl' or 'openblas'")
    with _loading:
        if name not in _loaded:
            _loaded[name] = _pips_mkl() if name == "mkl" else scipys_blas()
        return _loaded[name]


def likely_faster_blas() -> Blas:
    """By the CPU's maker, since measuring would load both: MKL is tuned for Intel's alone."""
    if "intel" in cpu_model().lower():
        with suppress(UsageError):
            return load_blas("mkl")
    return load_blas("openblas")


def _pips_mkl() -> Blas:
    return Mkl(mkl_library(), routines_of(mkl_library()), metadata.version("mkl"))
