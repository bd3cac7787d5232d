"""Download speed on loopback, and the time and memory of reading 50 million entries."""

import subprocess
import sys
import tarfile
import tempfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.io import mmread, mmwrite

from benchmarks.common import Report
from rlbbench.measure.clock import timed
from rlbbench.sources.collection.archives import Listing, fetch
from rlbbench.sources.formats.read import read_matrix
from rlbbench.system.memory import resident_bytes
from rlbbench.system.names import file_sha256
from rlbbench.system.usage import peak_bytes, reset_peak

ENTRIES, DIAGONALS = 50_000_000, 25


def download(folder: Path) -> None:
    (folder / "MM/G").mkdir(parents=True)
    (folder / "m.mtx").write_bytes(np.random.default_rng(0).bytes(400_000_000))
    with tarfile.open(served := folder / "MM/G/m.tar.gz", "w:gz", compresslevel=0) as archive:
        archive.add(folder / "m.mtx", "m/m.mtx")
    listing = Listing("G", "m", file_sha256(served))
    handler = partial(SimpleHTTPRequestHandler, directory=str(folder))
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        mirror = f"http://127.0.0.1:{server.server_port}"
        _, seconds = timed(fetch, listing, folder / "cache", mirror, lambda *_: None)
        server.shutdown()
    print(f"Download with its SHA-256 check: {served.stat().st_size / seconds / 1e6:.0f} MB/s")


def write(path: Path, symmetry: str, entries: int) -> None:
    n = entries // (DIAGONALS if symmetry == "symmetric" else 2 * DIAGONALS - 1)
    bands = list(np.random.default_rng(0).random((DIAGONALS, n)))
    lower = sparse.dia_array((bands, -3 * np.arange(DIAGONALS)), shape=(n, n)).tocsc()
    mmwrite(path, lower if symmetry == "symmetric" else lower + lower.T, symmetry=symmetry)


def read(reader: str, path: str) -> None:
    """In a process of its own: prints seconds, and peak memory over that of the result."""
    load = read_matrix if reader == "rlbbench" else lambda name: mmread(name).tocsc()
    load(path + ".small.mtx")
    reset_peak()
    before = resident_bytes()
    matrix, seconds = timed(load, path)
    size = sum(getattr(part, "nbytes", 0) for part in vars(matrix).values())
    print(seconds, (peak_bytes() - before) / size)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        download(Path(name))
        report = Report("Matrix Market", "seconds", "time / scipy's", "peak memory / matrix")
        for symmetry in ("symmetric", "general"):
            write(path := Path(name, "m.mtx"), symmetry, ENTRIES)
            write(Path(f"{path}.small.mtx"), symmetry, 20_000)
            command = [sys.executable, "-m", "benchmarks.files"]
            own, theirs = (
                list(map(float, subprocess.check_output([*command, reader, path]).split()))
                for reader in ("rlbbench", "scipy")
            )
            report.add(symmetry, own[0], own[0] / theirs[0], own[1])


if __name__ == "__main__":
    read(*sys.argv[1:]) if sys.argv[1:] else main()
