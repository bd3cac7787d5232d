"""Read any supported file. Formats are told by content, never by extension."""

import bz2
import gzip
import lzma
import tarfile
import zipfile
from collections.abc import Iterable
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeVar

from rlbbench.errors import MatrixError, RlbbenchError
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.sources.formats.binary import read_matlab_v5, read_matlab_v73, read_npz
from rlbbench.sources.formats.boeing import TYPE_LINE, read_boeing
from rlbbench.sources.formats.market import BANNER, read_market
from rlbbench.sources.formats.names import is_matrix_file, matrix_name
from rlbbench.sources.formats.text import text_chunks

_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_DEEPEST_NESTING = 3
Member = TypeVar("Member")


def read_matrix(path: str | Path) -> SymmetricMatrix:
    """Every error names the file and the cause."""
    try:
        with open(path, "rb") as stream:
            matrix = _read(stream, matrix_name(path), 0)
        if matrix.entries == 0:
            raise MatrixError("empty: it has no entries")
        return matrix
    except RlbbenchError as error:
        raise type(error)(f"{path}: {error}") from None
    except MemoryError:
        raise MatrixError(f"{path}: the size that it claims does not fit in memory") from None
    except EOFError:
        raise MatrixError(f"{path}: truncated: the compressed data ends early") from None
    except Exception as error:  # each library has its own errors for a damaged file
        cause = getattr(error, "strerror", None) or f"truncated or damaged ({error})"
        raise MatrixError(f"{path}: {cause}") from None


def _read(stream: IO[bytes], name: str, depth: int) -> SymmetricMatrix:
    head = stream.read(520)
    stream.seek(0)
    if depth > _DEEPEST_NESTING:
        raise MatrixError("archives are nested too deeply")
    for magic, module in _DECOMPRESSORS.items():
        if head.startswith(magic):
            with module.open(stream) as inner:
                matrix = _read(inner, name, depth + 1)
                while inner.read(2**20):  # the checksum is at the end
                    pass
            return matrix
    if head[257:262] == b"ustar":
        return _read_tar(stream, name, depth)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_zip(stream, name, depth)
    if b"\x89HDF" in (head[:4], head[512:516]):
        return read_matlab_v73(stream)
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return read_matlab_v5(stream)
    return _read_text(stream)


def _read_text(stream: IO[bytes]) -> SymmetricMatrix:
    chunks = text_chunks(stream)
    first = next(chunks, b"")
    head = first[: 2**14]
    if BANNER.search(head):
        return read_market(chain([first], chunks))
    if TYPE_LINE.search(head):
        return read_boeing(chain([first], chunks))
    if not head.strip():
        raise MatrixError("the file is empty")
    if head.lstrip().startswith(b"<"):
        raise MatrixError("an HTML page, not a matrix")
    raise MatrixError("not a Matrix Market, Rutherford-Boeing, MATLAB or .npz file, or truncated")


def _read_tar(stream: IO[bytes], name: str, depth: int) -> SymmetricMatrix:
    with tarfile.open(fileobj=stream, mode="r:") as archive:
        member = _the_member(((each.name, each) for each in archive if each.isfile()), name)
        content = archive.extractfile(member)
        assert content, "it is a regular file"
        return _read(content, name, depth + 1)


def _read_zip(stream: IO[bytes], name: str, depth: int) -> SymmetricMatrix:
    with zipfile.ZipFile(stream) as archive:
        files = [each for each in archive.infolist() if not each.is_dir()]
        if files and all(each.filename.endswith(".npy") for each in files):
            stream.seek(0)
            return read_npz(stream)
        member = _the_member(((each.filename, each) for each in files), name)
        if member.flag_bits & 1:
            raise MatrixError("the archive is encrypted; unpack it first")
        try:
            with archive.open(member) as content:
                return _read(content, name, depth + 1)
        except NotImplementedError:
            raise MatrixError("the archive's compression is unknown; unpack it first") from None


def _the_member(files: Iterable[tuple[str, Member]], name: str) -> Member:
    """The matrix is NAME/NAME.mtx, or the only file; NAME_b.mtx and the like are not."""
    matrices, others = {}, []
    for path, member in files:
        if is_matrix_file(path):
            if (own := matrix_name(path)) in (name, PurePosixPath(path).parent.name):
                return member
            matrices[own] = member
        elif not PurePosixPath(path).name.startswith("."):
            others.append(member)
    if not matrices and len(others) == 1:
        return others[0]
    shortest = min(matrices, key=len, default="")
    if not matrices or not all(
        own == shortest or own.startswith(f"{shortest}_") for own in matrices
    ):
        raise MatrixError(f"no member of the archive is the matrix {name}")
    return matrices[shortest]
