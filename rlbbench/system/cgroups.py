"""The limits of this process's control groups, v1 or v2. An ancestor's limit counts too."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MEMBERSHIP, MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _folders(controller: str, membership: Path, mount: Path) -> Iterator[tuple[Path, bool]]:
    """Each group from this process's up to the root, and whether it is of version 2."""
    try:
        lines = membership.read_text().splitlines()
    except OSError:  # not Linux, or a confined process
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            relative = Path(group.lstrip("/"))
            for root in {controllers, controllers and controller}:  # as in cpu,cpuacct and cpu
                for level in (relative, *relative.parents):
                    yield mount / root / level, not controllers


def cpu_quota(membership: Path = MEMBERSHIP, mount: Path = MOUNT) -> float | None:
    """The least cores' worth of time that a group allows, if any sets a limit."""
    quotas = []
    for folder, is_v2 in _folders("cpu", membership, mount):
        names = ("cpu.max",) if is_v2 else ("cpu.cfs_quota_us", "cpu.cfs_period_us")
        with suppress(OSError, ValueError):  # no such level, or its limit is "max"
            quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
            if quota > 0:
                quotas.append(quota / period)
    return min(quotas, default=None)


def memory_headroom(membership: Path = MEMBERSHIP, mount: Path = MOUNT) -> int | None:
    """The least room under a group's limit."""
    rooms = []
    for folder, is_v2 in _folders("memory", membership, mount):
        limit, usage, prefix = (
            ("memory.max", "memory.current", "")
            if is_v2
            else ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
        )
        with suppress(OSError, ValueError):
            room = int((folder / limit).read_text()) - int((folder / usage).read_text())
            statistics = (folder / "memory.stat").read_text()
            cached = re.findall(rf"^{prefix}(?:in)?active_file (\d+)", statistics, re.MULTILINE)
            rooms.append(room + sum(map(int, cached)))  # the page cache can be dropped
    return min(rooms, default=None)


def cgroup_memory_limit(membership: Path = MEMBERSHIP, mount: Path = MOUNT) -> int | None:
    """The least limit on memory that a group sets, if any does."""
    limits = []
    for folder, is_v2 in _folders("memory", membership, mount):
        name = "memory.max" if is_v2 else "memory.limit_in_bytes"
        with suppress(OSError, ValueError):  # no such level, or its limit is "max"
            limits.append(int((folder / name).read_text()))
    return min(limits, default=None)
