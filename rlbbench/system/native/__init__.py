"""Memory and cores, as each operating system tells them. Only the standard library is used."""

import sys

if sys.platform == "win32":
    from rlbbench.system.native.windows import core_count, free_bytes, resident_bytes
elif sys.platform == "linux":
    from rlbbench.system.native.linux import free_bytes, resident_bytes
    from rlbbench.system.native.posix import core_count
else:
    from rlbbench.system.native.posix import core_count, free_bytes, resident_bytes

__all__ = ["core_count", "free_bytes", "resident_bytes"]
