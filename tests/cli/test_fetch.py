import hashlib
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from rlbbench.sources.collection import download
from tests.mirror import Mirror
from tests.support import cli, market_bytes, random_matrix, read_csv, spawn, tar_bytes

ARCHIVE = tar_bytes({"tiny/tiny.mtx": market_bytes(random_matrix(200, 3))})
PATH, STORED = "/MM/G/tiny.tar.gz", Path("cache/MM/G/tiny.tar.gz")
INDEX = (
    "2\n31-Oct-2023 18:12:37\nG,tiny,9,9,9,1,0,0,1,1,1,test,9\nG,tinier,9,9,9,1,0,0,1,1,1,test,9\n"
)


@pytest.fixture(autouse=True)
def stocked(mirror, monkeypatch):
    monkeypatch.setattr(download, "FIRST_PAUSE", 0.001)
    mirror.files |= {PATH: ARCHIVE, "/files/ssstats.csv": INDEX.encode()}


def pinned(digest):
    Path("s.toml").write_text(f'[[matrices]]\nname = "G/tiny"\nsha256 = "{digest}"\n')
    return "--suite", "s.toml"


@pytest.mark.parametrize(
    "faults",
    [
        [],
        ["redirect"],
        ["503", "503"],
        ["cut", "cut"],
        ["cut", "ignore-range"],
        ["no-length"],
        ["no-length cut"],
    ],
)
def test_a_whole_file_arrives_and_is_not_fetched_twice(mirror, faults):
    mirror.faults[PATH] = list(faults)
    cli("fetch", *pinned(hashlib.sha256(ARCHIVE).hexdigest()))
    assert STORED.read_bytes() == ARCHIVE
    if faults and "cut" in faults[0]:
        assert mirror.requests[1] == (PATH, f"bytes={len(ARCHIVE) // 2}-")
    mirror.requests.clear()
    assert "already fetched" in cli("fetch", "tiny").stderr
    assert not mirror.requests


@pytest.mark.parametrize(
    "partial",
    [ARCHIVE[:99], ARCHIVE, b"rubbish", ARCHIVE + b"more"],
    ids=["part", "whole", "bad", "long"],
)
def test_what_an_earlier_call_left_is_resumed_or_replaced(mirror, partial):
    STORED.parent.mkdir(parents=True)
    STORED.with_name("tiny.part").write_bytes(partial)
    cli("fetch", "G/tiny")
    assert STORED.read_bytes() == ARCHIVE
    assert mirror.requests[0][1] == f"bytes={len(partial)}-"


@pytest.mark.parametrize(
    ("fault", "words"), [("503", "503"), ("html", "HTML"), ("cut ignore-range", "cut")]
)
def test_a_lasting_fault_ends_with_its_cause_and_no_file(mirror, fault, words):
    mirror.faults[PATH] = [fault] * 50
    assert words in cli("fetch", "G/tiny", code=1).stderr
    assert not STORED.exists() and len(mirror.requests) <= download.ATTEMPTS + 1


def test_a_missing_matrix_gets_suggestions_and_does_not_stop_the_rest():
    said = cli("fetch", "G/tinu", "tinyer", "Serina/../x", "tiny", code=1).stderr
    assert "404" in said and "did you mean G/tiny" in said and "tinier or tiny" in said
    assert STORED.exists()


def test_a_wrong_digest_names_both_and_the_flag_that_accepts_it(mirror):
    said = cli("fetch", *pinned("0" * 64), code=1).stderr
    assert all(
        words in said
        for words in ("0" * 64, hashlib.sha256(ARCHIVE).hexdigest(), "--accept-mismatch")
    )
    assert not STORED.exists()
    cli("fetch", *pinned("0" * 64), "--accept-mismatch")
    assert STORED.read_bytes() == ARCHIVE and len(mirror.requests) == 1


def test_a_dry_run_lists_the_papers_matrices_and_contacts_nobody(mirror):
    printed = cli("fetch", "--dry-run").stdout
    assert printed.count(mirror.url) == 21 and "/MM/Janna/Serena.tar.gz" in printed
    assert not mirror.requests


@pytest.fixture
def deaf_port():
    with socket.socket() as ours:  # bound, so that it is nobody else's, but not listening
        ours.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{ours.getsockname()[1]}"


def test_no_network_is_said_once_and_names_the_quick_suite(deaf_port):
    said = cli("fetch", "--mirror", deaf_port, code=1).stderr
    assert said.count("error") == 1 and "--suite quick" in said


@pytest.mark.parametrize(("name", "path"), [("G/tiny", PATH), ("tiny", "/files/ssstats.csv")])
@pytest.mark.parametrize("variable", ["", "https_proxy"])
def test_a_blocked_second_host_is_named_with_the_remedy(
    mirror, deaf_port, name, path, variable, monkeypatch
):
    mirror.faults[path] = [deaf_port] * 9
    if variable:
        monkeypatch.setenv(variable, mirror.url)
    said = cli("fetch", name, code=1).stderr
    assert f"cannot reach {deaf_port}{path}" in said and "no network" not in said
    assert ("set http_proxy" if variable else f"allow {deaf_port}") in said


def test_a_firewalls_refusal_of_the_second_host_gets_the_same_remedy(mirror):
    with Mirror() as files:
        mirror.faults[PATH], files.faults[PATH] = [files.url], ["403"]
        said = cli("fetch", "G/tiny", code=1).stderr
    assert f"{files.url}{PATH}: HTTP 403" in said and f"allow {files.url}" in said


def test_a_dead_proxy_is_blamed(deaf_port, monkeypatch):
    monkeypatch.setenv("http_proxy", deaf_port)
    assert "check http_proxy" in cli("fetch", "G/tiny", code=1).stderr


def test_a_proxy_is_honoured(mirror, deaf_port, monkeypatch):
    monkeypatch.setenv("http_proxy", mirror.url)
    cli("fetch", "G/tiny", "--mirror", deaf_port)
    assert mirror.requests == [(deaf_port + PATH, None)]


def test_two_calls_at_once_download_once(mirror):
    calls = [spawn("fetch", "G/tiny") for _ in range(2)]
    assert [(call.communicate(), call.returncode)[1] for call in calls] == [0, 0]
    assert STORED.read_bytes() == ARCHIVE and len(mirror.requests) == 1


def test_run_without_arguments_takes_the_fetched_matrices_of_the_paper(mirror):
    mirror.files["/MM/Janna/Serena.tar.gz"] = ARCHIVE
    cli("fetch", "serena", "--accept-mismatch")
    assert cli("list").stdout.count("not fetched") == 20
    said = cli("run", "--method", "PR-work", "--repeats", 1).stderr
    assert "20 of 21" in said
    assert [(row["matrix"], row["status"]) for row in read_csv("results/PR-work.csv")] == [
        ("Serena", "ok")
    ]


def test_help_imports_nothing_heavy():
    script = "import sys, rlbbench.cli; print(*{'numpy', 'rich', 'requests'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b""
