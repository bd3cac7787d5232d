"""Compile options for every kernel, and where the compiled code is kept.

numba's own cache misses an edit to a callee in another file, and fails where nothing it tries is
writable. So each module's code goes to a folder named after its source and that of the modules it
imports, and is simply not kept if that folder cannot be made.
"""

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
import platformdirs
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])
signed: Any = np.int64  # widens an index; to a type checker the result passes for an int
unsigned: Any = np.uint32  # an index that numba need not test for counting from the end


@cache
def _fingerprint(module: str) -> str:
    path = Path(__file__).parent.parent.joinpath(*module.split(".")[1:]).with_suffix(".py")
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    imported = re.findall(r"^from (rlbbench\.[\w.]+) import", source, re.MULTILINE)
    text = source + "".join(map(_fingerprint, imported))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def kernel_folder() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("rlbbench")
    return Path(root, "kernels")


def keeps_kernels() -> bool:
    return bool(_writable(kernel_folder()))


@cache
def _folder(module: str) -> str:
    return _writable(kernel_folder() / _fingerprint(module))


def _writable(folder: Path) -> str:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return ""
    return str(folder) if os.access(folder, os.W_OK) else ""


def _compiled(function: Function, **options: Any) -> Function:
    folder = _folder(function.__module__)
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        return numba.njit(cache=bool(folder), **options)(function)
    finally:
        numba.config.CACHE_DIR = before


def kernel(function: Function) -> Function:
    """Compile a function that may allocate and return arrays."""
    return _compiled(function, _nrt=True)


def helper(function: Function) -> Function:
    """Compile a function that allocates nothing, so that it need not count array references.

    The counts are atomic: in an inner loop they cost more than the work, and threads fight over
    them.
    """
    return _compiled(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A `helper` for other kernels only, always inlined: a call copies tuples field by field."""
    return _compiled(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def view(function: Function) -> Function:
    """A `helper` that returns part of an array, which numba allows only if it is pasted in."""
    return _compiled(function, inline="always")


def arithmetic(function: Function) -> Function:
    """A `helper` whose sums may be reordered and fused, so that they vectorize."""
    return _compiled(function, _nrt=False, fastmath={"reassoc", "contract", "nsz"})


@intrinsic
def trailing_zeros(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(numba.boolean, False))

    return numba.int64(numba.int64), generate


@intrinsic
def raw(_: Any, array: Any) -> Any:
    """A pointer to index in place of a contiguous array, with no test for a negative index.

    It does not keep the array alive, so it is for the arguments of a `helper`. Under
    NUMBA_BOUNDSCHECK it is the array itself.
    """
    if numba.config.BOUNDSCHECK:
        return array(array), lambda _, __, ___, arguments: arguments[0]

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return (numba.types.CPointer(array.dtype)(array), generate) if array.layout == "C" else None


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the cache for array[index]. The index may be out of range."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        pointer = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, word(0), word(3), word(1)])

    return numba.void(array, numba.int64), generate


def on_compilation(callback: Callable[[], None]) -> None:
    """Call back whenever numba starts to compile something that was not in its cache."""

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            callback()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())
