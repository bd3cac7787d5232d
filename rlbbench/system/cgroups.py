"""The limits of this process's control groups, v1 or v2. An ancestor's limit counts too."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

MEMBERSHIP = Path("/proc/self/cgroup")
MOUNT = Path("/sys/fs/cgroup")


class _MemoryNames(NamedTuple):
    """What one version of control groups calls its facts on memory."""

    limit_file: str
    usage_file: str
    statistics_prefix: str  # of the lines in memory.stat that include the group's descendants


_V1_MEMORY = _MemoryNames("memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
_V2_MEMORY = _MemoryNames("memory.max", "memory.current", "")


def cpu_quota(membership: Path = MEMBERSHIP, mount: Path = MOUNT) -> float | None:
    """Return the least cores' worth of time that a group allows, or None if none sets a limit."""
    quotas = []
    for folder, is_v2 in _group_folders("cpu", membership, mount):
        with suppress(OSError, ValueError):  # no such level, or its limit is "max"
            if is_v2:
                quota, period = map(int, (folder / "cpu.max").read_text().split())
            else:
                quota = _read_number(folder / "cpu.cfs_quota_us")
                period = _read_number(folder / "cpu.cfs_period_us")
            if quota > 0:  # version 1 has -1 for no limit
                quotas.append(quota / period)
    return min(quotas, default=None)


def memory_headroom(membership: Path = MEMBERSHIP, mount: Path = MOUNT) -> int | None:
    """Return the fewest bytes that are left under a group's limit, or None if none sets one."""
    headrooms = []
    for folder, is_v2 in _group_folders("memory", membership, mount):
        names = _V2_MEMORY if is_v2 else _V1_MEMORY
        with suppress(OSError, ValueError):  # no such level, or its limit is "max"
            limit = _read_number(folder / names.limit_file)
            usage = _read_number(folder / names.usage_file)
            droppable = _page_cache_bytes(folder, names)
            headrooms.append(limit - usage + droppable)
    return min(headrooms, default=None)


def cgroup_memory_limit(membership: Path = MEMBERSHIP, mount: Path = MOUNT) -> int | None:
    """Return the least limit on memory that a group sets, in bytes, or None if none does."""
    limits = []
    for folder, is_v2 in _group_folders("memory", membership, mount):
        names = _V2_MEMORY if is_v2 else _V1_MEMORY
        with suppress(OSError, ValueError):  # no such level, or its limit is "max"
            limits.append(_read_number(folder / names.limit_file))
    return min(limits, default=None)


def _group_folders(controller: str, membership: Path, mount: Path) -> Iterator[tuple[Path, bool]]:
    """Yield each group's folder, from this process's up to the root, and whether it is of v2.

    Some of the folders may not exist.
    """
    try:
        lines = membership.read_text().splitlines()
    except OSError:  # not Linux, or a confined process
        return
    for line in lines:
        # "0::/job/step" in version 2, and "3:cpu,cpuacct:/job/step" in version 1
        _, controllers, group = line.split(":", 2)
        is_v2 = controllers == ""
        if is_v2:
            roots = {mount}
        elif controller in controllers.split(","):
            roots = {mount / controllers, mount / controller}  # as in cpu,cpuacct and cpu
        else:
            continue
        relative = Path(group.lstrip("/"))
        for root in roots:
            for level in (relative, *relative.parents):
                yield root / level, is_v2


def _page_cache_bytes(folder: Path, names: _MemoryNames) -> int:
    statistics = (folder / "memory.stat").read_text()
    line = rf"^{names.statistics_prefix}(?:in)?active_file (\d+)"
    return sum(map(int, re.findall(line, statistics, re.MULTILINE)))


def _read_number(path: Path) -> int:
    return int(path.read_text())
