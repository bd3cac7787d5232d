"""How much memory this process has, and how much more it can get."""

from rlbbench.errors import NotEnoughMemoryError
from rlbbench.system.native import free_bytes, resident_bytes

UNCHECKED_BYTES = 2**26  # asking the system for its free memory costs more than a small factor


def available_bytes() -> int:
    """What can still be allocated and touched without swapping or being killed."""
    return max(0, free_bytes())


def room_bytes(limit: int | None = None) -> int:
    """What more fits beside what the process holds, and under `limit` in all."""
    return min(available_bytes(), limit - resident_bytes()) if limit else available_bytes()


def require_entries(count: int, what: str) -> None:
    """Raise unless so many doubles fit. A few are not checked."""
    if 8 * count > UNCHECKED_BYTES:
        require_memory(8 * count, what)


def require_memory(more: int, what: str, limit: int | None = None) -> None:
    """Raise unless `more` bytes fit beside what the process holds, and under `limit` in all."""
    held = resident_bytes()
    room = held + available_bytes()
    if held + more > min(room, limit or room):
        capped = limit is not None and limit < room
        have = (
            f"--max-memory is {format_bytes(limit or 0)}"
            if capped
            else (f"{format_bytes(room)} is available")
        )
        raise NotEnoughMemoryError(f"{what} needs {format_bytes(held + more)} of memory; {have}")


def format_bytes(count: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB"):
        if count < 1024:
            return f"{count:.0f} B" if unit == "B" else f"{count:.1f} {unit}"
        count /= 1024
    return f"{count:.1f} TiB"
