"""What a kernel's first call does: load its code, and compile that first if there is none."""

import atexit
import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from rlbbench.kernels.code.loading import load, require_executable_memory
from rlbbench.kernels.code.store import find_code, keep_code
from rlbbench.kernels.code.targets import target
from rlbbench.kernels.decorators import Compiled
from rlbbench.kernels.threads import PATIENCE, raise_if_stopped

log = logging.getLogger(__name__)
_lock = threading.Lock()
_found: dict[Compiled, Callable[..., Any]] = {}
_listeners: list[Callable[[], None]] = []


def on_compilation(callback: Callable[[], None]) -> None:
    """Call back whenever a kernel is about to be compiled."""
    _listeners.append(callback)


def callable_of(kernel: Compiled) -> Callable[..., Any]:
    require_executable_memory()
    if not kernel.is_kernel:  # a helper, as a test may call it
        return _in_process(kernel)
    while not _lock.acquire(timeout=PATIENCE):
        raise_if_stopped()
    try:
        if kernel not in _found:
            code = find_code(kernel)
            _found[kernel] = load(kernel.name, code) if code else _compiled(kernel)
        return _found[kernel]
    finally:
        _lock.release()


def _compiled(kernel: Compiled) -> Callable[..., Any]:
    """Making object files takes a second interpreter, and numba's private parts. Where either
    fails, plain numba still serves, in this process and with no cache."""
    from rlbbench.kernels.code.compiler import CompilerError

    for listener in _listeners:
        listener()
    try:
        code = _compiler().compile(kernel.name)
    except CompilerError as error:
        log.debug("%s cannot be kept: %s", kernel.name, error)
        _warn_once()
        return _in_process(kernel)
    with suppress(OSError):
        keep_code(kernel, code)
    return load(kernel.name, code)


@cache
def _warn_once() -> None:
    log.warning("kernels are compiled in this process, and cannot be kept: a wheel has them built")


def _in_process(marked: Compiled) -> Callable[..., Any]:
    from rlbbench.kernels.codegen.translate import dispatcher

    return dispatcher(marked, for_python=True)


@cache
def _compiler() -> Any:
    from rlbbench.kernels.code.compiler import Compiler

    compiler = Compiler(target())
    atexit.register(compiler.close)
    return compiler


def _after_fork() -> None:
    """The lock's holder and the compiler are the parent's."""
    global _lock
    _lock = threading.Lock()
    _compiler.cache_clear()


os.register_at_fork(after_in_child=_after_fork)
