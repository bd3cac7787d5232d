"""What a kernel's code depends on, so that an edit outdates the kernels that it reaches alone."""

import inspect
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any, get_args

from rlbbench.kernels.marked import Intrinsic, Marked
from rlbbench.system.names import text_digest


def fingerprint(kernel: Marked) -> str:
    return text_digest(_of_function(kernel), _facts(kernel.function.__annotations__), _generators())


@cache
def _of_function(marked: Marked) -> str:
    options = (marked.allocates, marked.options)
    return text_digest(_facts((marked.function.__code__, options, marked.globals_used())))


def _facts(thing: Any) -> Any:
    """Whose `repr` is the same in every process."""
    match thing:
        case Marked():
            return _of_function(thing)
        case Intrinsic():
            return thing.file, thing.name
        case CodeType():
            return thing.co_code, thing.co_names, thing.co_argcount, _facts(thing.co_consts)
        case dict():
            return _facts(tuple(thing.items()))
        case tuple():
            return tuple(map(_facts, thing))
        case set() | frozenset():
            return sorted(thing)
        case type() if hasattr(thing, "_fields"):
            return _facts(inspect.get_annotations(thing))
    return thing.__name__ if inspect.ismodule(thing) else _facts(get_args(thing)) or repr(thing)


@cache
def _generators() -> str:
    """Identify the files that turn any kernel into a library."""
    folder = Path(__file__).parent.parent
    patterns = (
        "simd.py",
        "signatures.py",
        "code/interface.py",
        "code/platforms.py",
        "code/targets.py",
        "codegen/*.*",
        "compiling/compiler.py",
        "compiling/linker.py",
    )
    paths = sorted(path for pattern in patterns for path in folder.glob(pattern))
    return text_digest(*(path.read_bytes() for path in paths))
