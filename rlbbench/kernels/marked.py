"""What the decorators note about a function, for the compiler to read."""

from typing import Any


class Marked:
    """A function that is to be compiled, with its options.

    `allocates` says whether it may make arrays. With None it does as its caller does.
    The other options are numba's.
    """

    def __init__(
        self, function: Any, is_kernel: bool, allocates: bool | None, **options: Any
    ) -> None:
        self.function = function
        self.is_kernel = is_kernel
        self.allocates = allocates
        self.options = options
        self.name = f"{function.__module__}.{function.__name__}"

    def globals_used(self) -> dict[str, Any]:
        """Return the global names that the function mentions, with their values.

        The bytecode lists attributes among these names, and one may be spelled like the function
        itself. So the function's own name is left out: no kernel calls itself.
        """
        scope = self.function.__globals__
        names = set(self.function.__code__.co_names) - {self.function.__name__}
        return {name: scope[name] for name in sorted(names) if name in scope}


class Intrinsic:
    """An operation for compiled code alone. `codegen/` has its LLVM, in a file of the same name."""

    def __init__(self, declaration: Any) -> None:
        self.file = declaration.__module__.rpartition(".")[2]
        self.name = declaration.__name__
