"""Facts about this machine. The host name is not one: equal nodes count as one machine."""

import os
import platform
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from rlbbench.system.cgroups import cpu_quota
from rlbbench.system.native import core_count

NODES = Path("/sys/devices/system/node")
AFFINITY_VARIABLES = ("OMP_PROC_BIND", "OMP_PLACES", "KMP_AFFINITY", "GOMP_CPU_AFFINITY")


@cache
def cpu_model(cpuinfo: Path = Path("/proc/cpuinfo")) -> str:
    """Virtual machines hide the model behind a bare brand, so the family is part of the name."""
    with suppress(OSError):
        if sys.platform == "darwin":
            import subprocess

            command = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.run(command, capture_output=True, text=True).stdout.strip()
        paragraphs = cpuinfo.read_text().split("\n\n")
        cores = [dict(re.findall(r"^(.*?)\s*: (.*)$", each, re.MULTILINE)) for each in paragraphs]
        if {"model name", "cpu family", "model"} <= cores[0].keys():
            name = " ".join(cores[0]["model name"].split())
            return f"{name} (family {cores[0]['cpu family']} model {cores[0]['model']})"
        if kinds := set(filter(None, map(_kind_of_core, cores))):
            return f"{platform.machine()} ({'; '.join(sorted(kinds))})"
    return platform.processor() or platform.machine()


def _kind_of_core(facts: dict[str, str]) -> str:
    """ARM has only numbers, and may mix kinds; POWER says `cpu`, and RISC-V `uarch`."""
    if {"CPU implementer", "CPU part"} <= facts.keys():
        return f"implementer {facts['CPU implementer']} part {facts['CPU part']}"
    return facts.get("model name") or facts.get("cpu") or facts.get("uarch", "")


def allowed_cpus() -> list[int]:
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(core_count()))


@contextmanager
def keeping_affinity() -> Iterator[None]:
    """For loading a library. Under OMP_PROC_BIND, GNU's OpenMP binds the thread that loads it to
    one core, which would hide the other cores and their NUMA nodes from then on."""
    before = allowed_cpus()
    try:
        yield
    finally:
        if allowed_cpus() != before:
            os.sched_setaffinity(0, before)


def physical_cores() -> list[int]:
    """One CPU number for each physical core that this process may use."""
    cores: dict[str, int] = {}
    for cpu in allowed_cpus():
        siblings = Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list")
        try:
            core = siblings.read_text()
        except OSError:
            core = str(cpu)
        cores.setdefault(core, cpu)
    return list(cores.values())


def usable_cores() -> int:
    cores = len(physical_cores())
    return max(1, min(cores, round(cpu_quota() or cores)))


def numa_nodes() -> int:
    return len(list(NODES.glob("node[0-9]*"))) or 1


def nodes_in_use() -> list[int]:
    """The NUMA nodes that have a core which this process may use."""
    nodes, cpus = NODES.glob("node[0-9]*"), allowed_cpus()
    found = (node for node in nodes if any((node / f"cpu{cpu}").exists() for cpu in cpus))
    return sorted(int(node.name.removeprefix("node")) for node in found) or [0]


def version_of(package: str) -> str:
    from importlib import metadata

    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "absent"
