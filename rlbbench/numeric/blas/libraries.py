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
    """Load a BLAS once: "mkl" is the package of that name, and "openblas" whatever scipy has."""
    if name not in ("mkl", "openblas"):
        raise UsageError(f"unknown BLAS {name!r}; use 'auto', 'mkl' or 'openblas'")
    with _loading:
        if name not in _loaded:
            _loaded[name] = _mkl_from_pip() if name == "mkl" else scipys_blas()
        return _loaded[name]


def likely_faster_blas() -> Blas:
    """Load MKL on Intel's CPUs, for which alone it is tuned, if it can be had; else scipy's BLAS.

    Measuring the two would load both.
    """
    if "intel" in cpu_model().lower():
        with suppress(UsageError):
            return load_blas("mkl")
    return load_blas("openblas")


def _mkl_from_pip() -> Blas:
    return Mkl(mkl_library(), routines_of(mkl_library()), metadata.version("mkl"))
