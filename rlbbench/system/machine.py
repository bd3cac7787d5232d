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
    """Return a name that tells this processor's model from others."""
    with suppress(OSError):
        if sys.platform == "darwin":
            return _model_on_macos()
        model = _model_in_cpuinfo(cpuinfo.read_text())
        if model:
            return model
    return platform.processor() or platform.machine()


def _model_on_macos() -> str:
    import subprocess

    command = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def _model_in_cpuinfo(text: str) -> str | None:
    """Name the processor from /proc/cpuinfo, which has a paragraph of facts for each core."""
    cores = [
        dict(re.findall(r"^(.*?)\s*: (.*)$", paragraph, re.MULTILINE))
        for paragraph in text.split("\n\n")
    ]
    first = cores[0]
    if {"model name", "cpu family", "model"} <= first.keys():  # x86
        # Virtual machines hide the model behind a bare brand, so the family is part of the name.
        brand = " ".join(first["model name"].split())
        return f"{brand} (family {first['cpu family']} model {first['model']})"
    core_types = {_core_type(facts) for facts in cores} - {""}
    if core_types:
        return f"{platform.machine()} ({'; '.join(sorted(core_types))})"
    return None


def _core_type(facts: dict[str, str]) -> str:
    """Name one core's type, or return "".

    ARM has only numbers, and may mix types; POWER says `cpu`, and RISC-V `uarch`.
    """
    if {"CPU implementer", "CPU part"} <= facts.keys():
        return f"implementer {facts['CPU implementer']} part {facts['CPU part']}"
    return facts.get("model name") or facts.get("cpu") or facts.get("uarch", "")


def allowed_cpus() -> list[int]:
    """List the numbers of the CPUs that this thread may run on."""
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(core_count()))


@contextmanager
def keeping_affinity() -> Iterator[None]:
    """Restore this thread's allowed CPUs after the block, which loads a library.

    Under OMP_PROC_BIND, GNU's OpenMP binds the thread that loads it to one core, which would hide
    the other cores and their NUMA nodes from then on.
    """
    before = allowed_cpus()
    try:
        yield
    finally:
        if allowed_cpus() != before:
            os.sched_setaffinity(0, before)


def physical_cores() -> list[int]:
    """List one CPU number for each physical core that this process may use."""
    first_cpu_of_core: dict[str, int] = {}
    for cpu in allowed_cpus():
        # The CPUs of one core have the same list of siblings, so the list identifies the core.
        siblings = Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list")
        try:
            core = siblings.read_text()
        except OSError:
            core = str(cpu)
        first_cpu_of_core.setdefault(core, cpu)
    return list(first_cpu_of_core.values())


def usable_cores() -> int:
    """Count the physical cores that this process may use, within its control groups' quota."""
    cores = len(physical_cores())
    quota = cpu_quota()
    if quota is not None:
        cores = min(cores, round(quota))
    return max(1, cores)


def numa_nodes() -> int:
    """Count the machine's NUMA nodes. A system that lists none has one."""
    return max(1, len(_node_folders()))


def nodes_in_use() -> list[int]:
    """List the NUMA nodes that have a core which this process may use."""
    cpus = allowed_cpus()
    nodes = [
        int(folder.name.removeprefix("node"))
        for folder in _node_folders()
        if any((folder / f"cpu{cpu}").exists() for cpu in cpus)
    ]
    return sorted(nodes) if nodes else [0]


def _node_folders() -> list[Path]:
    return list(NODES.glob("node[0-9]*"))


def version_of(package: str) -> str:
    """Return an installed distribution's version, or "absent"."""
    from importlib import metadata

    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "absent"
