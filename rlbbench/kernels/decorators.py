"""How a function is marked for compiling. Nothing here imports numba.

Python calls kernels, and kernels call helpers. A kernel is compiled for the types that its
annotations name, which must therefore be exact (`system/arrays.py`). A helper is compiled for
whatever its callers pass.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
signed: Any = np.int64  # widens an index; to a type checker the result passes for an int
unsigned: Any = np.uint32  # an index that numba need not test for counting from the end


class Compiled:
    """A function and numba's options for it. Its first call finds or makes the machine code."""

    def __init__(self, function: Any, is_kernel: bool, **options: Any) -> None:
        self.function, self.is_kernel, self.options = function, is_kernel, options
        self.name = f"{function.__module__}.{function.__name__}"
        self._call: Callable[..., Any] = self._first_call

    __call__ = property(attrgetter("_call"))  # a method's frame would cost more than a small kernel

    def globals_used(self) -> dict[str, Any]:
        """Attributes count as names too, so its own is left out: no kernel calls itself."""
        function, scope = self.function, self.function.__globals__
        names = (name for name in function.__code__.co_names if name != function.__name__)
        return {name: scope[name] for name in names if name in scope}

    def _first_call(self, *arguments: Any) -> Any:
        from rlbbench.kernels.code.finding import callable_of

        self._call = callable_of(self)
        return self._call(*arguments)


class Intrinsic:
    """An operation for compiled code alone. `codegen/` has its LLVM, in a file of the same name."""

    def __init__(self, declaration: Any) -> None:
        self.file, self.name = declaration.__module__.rpartition(".")[2], declaration.__name__


def kernel(function: Function) -> Function:
    """One that allocates nothing, so that it need not count references to arrays.

    The counts are atomic: in an inner loop they cost more than the work, and threads fight over
    them.
    """
    return cast(Function, Compiled(function, True, _nrt=False))


def allocating_kernel(function: Function) -> Function:
    """One that may make arrays and return them, though never part of an argument."""
    return cast(Function, Compiled(function, True, _nrt=True))


def helper(function: Function) -> Function:
    return cast(Function, Compiled(function, False, _nrt=False))


def allocating_helper(function: Function) -> Function:
    return cast(Function, Compiled(function, False, _nrt=True))


def inlined(function: Function) -> Function:
    """A `helper` that is always inlined: a call copies tuples field by field."""
    return cast(Function, Compiled(function, False, _nrt=False, forceinline=True))


def view(function: Function) -> Function:
    """A `helper` that returns part of an array, which numba allows only if it is pasted in."""
    return cast(Function, Compiled(function, False, inline="always"))


def arithmetic(function: Function) -> Function:
    """A `helper` whose sums may be reordered and fused, so that they vectorize."""
    freedoms = {"reassoc", "contract", "nsz"}
    return cast(Function, Compiled(function, False, _nrt=False, fastmath=freedoms))


def intrinsic(declaration: Function) -> Function:
    return cast(Function, Intrinsic(declaration))
