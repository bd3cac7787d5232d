"""Memory and cores as the library reads them, against psutil."""

import psutil
import pytest

from rlbbench.system import native
from tests.support import needs_linux


def test_the_resident_memory_is_psutils():
    assert native.resident_bytes() == pytest.approx(psutil.Process().memory_info().rss, rel=0.1)


def test_the_free_memory_is_within_the_machines():
    assert 0 < native.free_bytes() <= psutil.virtual_memory().total


def test_the_cores_are_at_most_the_logical_ones():
    assert 1 <= native.core_count() <= psutil.cpu_count()


@needs_linux
def test_without_proc_there_are_still_bounds(monkeypatch, tmp_path):
    monkeypatch.setattr(native.linux, "MACHINE", tmp_path / "absent")
    monkeypatch.setattr(native.linux, "PROCESS", tmp_path / "absent")
    assert native.resident_bytes() >= 0.9 * psutil.Process().memory_info().rss
    assert 0 < native.free_bytes() <= psutil.virtual_memory().total
