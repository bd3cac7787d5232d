from pathlib import Path

import pytest

from rlbbench.system.cgroups import cpu_quota, memory_headroom
from rlbbench.system.machine import cpu_model


@pytest.mark.parametrize(
    ("line", "folder", "files"),
    [
        ("0::/job/step", "job", ("memory.max", "memory.current", "inactive_file")),
        (
            "4:memory:/job/step",
            "memory/job",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_the_limit_of_an_enclosing_cgroup_counts(line, folder, files):
    Path("own").write_text(line)
    Path(folder, "step").mkdir(parents=True)
    Path(folder, "step", files[0]).write_text("max")
    for name, content in zip(
        (*files[:2], "memory.stat"), (1000, 700, f"{files[2]} 50"), strict=True
    ):
        Path(folder, name).write_text(str(content))
    assert memory_headroom(Path("own"), Path()) == 350


@pytest.mark.parametrize(
    ("line", "files", "cores"),
    [
        ("0::/a.slice/b", {"a.slice/cpu.max": "150000 100000", "a.slice/b/cpu.max": "max 1"}, 1.5),
        ("0::/a/b", {"cpu.max": "4 1", "a/cpu.max": "8 1", "a/b/cpu.max": "6 1"}, 4),
        ("0::/a", {"a/cpu.max": "max 100000"}, None),
        ("3:cpu,cpuacct:/a", {"cpu/a/cpu.cfs_quota_us": "3", "cpu/a/cpu.cfs_period_us": "1"}, 3),
        ("3:cpu:/not/mounted", {"cpu/cpu.cfs_quota_us": "2", "cpu/cpu.cfs_period_us": "1"}, 2),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "1"}, None),
    ],
)
def test_the_tightest_cpu_quota_above_the_process_counts(line, files, cores):
    for name, content in (files | {"own": line}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(content)
    assert cpu_quota(Path("own"), Path()) == cores


def test_processors_of_any_architecture_are_told_apart():
    def arm(*parts):
        return "".join(
            f"BogoMIPS\t: 50\nCPU implementer\t: 0x41\nCPU part\t: {p}\n\n" for p in parts
        )

    def model(text):
        Path("cpuinfo").write_text(text)
        return cpu_model.__wrapped__(Path("cpuinfo"))

    kinds = [
        arm("0xd0c"),
        arm("0xd40"),
        arm("0xd0c", "0xd40"),
        "cpu\t: POWER9\n",
        "cpu\t: POWER10\n",
    ]
    assert len(set(map(model, kinds))) == len(kinds)
    assert model(arm("0xd0c")) == model(arm("0xd0c", "0xd0c"))
    x86 = "cpu family\t: 25\nmodel\t\t: 1\nmodel name\t: AMD  EPYC\n"
    assert model(x86) == "AMD EPYC (family 25 model 1)"
