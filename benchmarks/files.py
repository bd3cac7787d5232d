"""The speed of a download from loopback, and the time and memory of reading a large matrix."""

import tarfile
import threading
from collections.abc import Iterator
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.io import mmread, mmwrite

from benchmarks.harness.benchmark import Benchmark, Context
from benchmarks.harness.child import in_new_process
from benchmarks.harness.records import Measurement, by_round, fact
from benchmarks.harness.results import Results
from benchmarks.harness.tables import Table, number_rows
from benchmarks.harness.timing import time_and_memory
from rlbbench.measure.clock import timed
from rlbbench.sources.collection.archives import Listing, fetch
from rlbbench.sources.formats.read import read_matrix
from rlbbench.system.names import file_sha256

DIAGONALS = 25  # of the lower triangle, with the main one
DIAGONAL_SPACING = 3
WARM_UP_ENTRIES = 20_000


class Download(NamedTuple):
    size: int  # bytes


class Reading(NamedTuple):
    symmetry: str  # as Matrix Market calls it
    entries: int  # in the file


def _problems(size: int, entries: int) -> dict[str, Download | Reading]:
    return {
        "download": Download(size),
        "symmetric": Reading("symmetric", entries),
        "general": Reading("general", entries),
    }


def measure(problem: Download | Reading, context: Context) -> Iterator[Measurement]:
    with TemporaryDirectory() as folder:
        if isinstance(problem, Download):
            yield from _download(problem.size, Path(folder))
        else:
            yield from _read_with_both(problem, Path(folder))


def _download(size: int, folder: Path) -> Iterator[Measurement]:
    """Serve an archive of random bytes as the collection would, and fetch it."""
    content = folder / "m.mtx"
    content.write_bytes(np.random.default_rng(0).bytes(size))
    served = folder / "MM/G/m.tar.gz"
    served.parent.mkdir(parents=True)
    with tarfile.open(served, "w:gz", compresslevel=0) as archive:
        archive.add(content, "m/m.mtx")
    listing = Listing("G", "m", file_sha256(served))

    handler = partial(SimpleHTTPRequestHandler, directory=str(folder))
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        mirror = f"http://127.0.0.1:{server.server_port}"
        try:
            _, seconds = timed(fetch, listing, folder / "cache", mirror, lambda *_: None)
        finally:
            server.shutdown()
    yield fact("size", served.stat().st_size, "bytes")
    yield from by_round("rlbbench", "download", [seconds])


def _read_with_both(problem: Reading, folder: Path) -> Iterator[Measurement]:
    path = folder / "large.mtx"
    warm_up = folder / "small.mtx"
    _write(path, problem.symmetry, problem.entries)
    _write(warm_up, problem.symmetry, WARM_UP_ENTRIES)
    for reader in READERS:
        seconds, peak, size = in_new_process(_read, reader, path, warm_up)
        yield from by_round(reader, "reading", [seconds])
        yield from by_round(reader, "peak memory", [peak], "bytes")
        yield fact("matrix", size, "bytes", reader)


def _write(path: Path, symmetry: str, entries: int) -> None:
    """Write a banded matrix with random values, and about this many entries in the file."""
    is_triangle = symmetry == "symmetric"
    entries_per_column = DIAGONALS if is_triangle else 2 * DIAGONALS - 1
    n = entries // entries_per_column
    bands = np.random.default_rng(0).random((DIAGONALS, n))
    offsets = -DIAGONAL_SPACING * np.arange(DIAGONALS)
    lower = sparse.dia_array((bands, offsets), shape=(n, n)).tocsc()
    mmwrite(path, lower if is_triangle else lower + lower.T, symmetry=symmetry)


def _read_with_scipy(path: str) -> Any:
    return mmread(path).tocsc()


READERS: dict[str, Any] = {"rlbbench": read_matrix, "scipy": _read_with_scipy}


def _read(reader: str, path: Path, warm_up: Path) -> tuple[float, int, int]:
    """Return the seconds, the bytes of peak memory, and the bytes of the matrix that was read."""
    read = READERS[reader]
    read(str(warm_up))
    matrix, seconds, peak = time_and_memory(partial(read, str(path)))
    size = sum(getattr(part, "nbytes", 0) for part in vars(matrix).values())
    return seconds, peak, size


def tables(results: Results) -> dict[str, Table]:
    rates = {}
    ratios = {}
    times = {}
    for measured in results:
        if isinstance(measured.problem, Download):
            megabytes = measured.fact("size") / 1e6
            rates["from loopback"] = [megabytes / measured.median("rlbbench", "download")]
        else:
            ours = measured.median("rlbbench", "reading")
            theirs = measured.median("scipy", "reading")
            peak = measured.median("rlbbench", "peak memory")
            ratios[measured.name] = [ours / theirs, peak / measured.fact("matrix", "rlbbench")]
            times[measured.name] = [ours, theirs]
    return {
        "download": Table(
            "A download, with its SHA-256 check", ["", "MB/s"], number_rows(rates, [".0f"])
        ),
        "reading": Table(
            "Reading Matrix Market",
            ["Symmetry", "Time over `mmread` and `tocsc`", "Peak memory over the matrix's"],
            number_rows(ratios, [".2f"] * 2),
        ),
        "seconds": Table(
            "The same in seconds",
            ["Symmetry", "rlbbench", "scipy"],
            number_rows(times, [".3g"] * 2),
        ),
    }


BENCHMARK = Benchmark(
    "files",
    _problems(size=400_000_000, entries=50_000_000),
    {"download": Download(100_000), "general": Reading("general", WARM_UP_ENTRIES)},
    measure,
    tables,
)
