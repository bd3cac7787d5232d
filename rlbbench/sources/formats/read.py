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
from rlbbench.sources.formats.containers import is_tar, read_to_end
from rlbbench.sources.formats.market import BANNER, read_market
from rlbbench.sources.formats.names import is_matrix_file, matrix_name
from rlbbench.sources.formats.text import text_chunks

# The bytes by which formats are recognized
_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_ZIP_MAGICS = (b"PK\x03\x04", b"PK\x05\x06")  # the second is that of an empty archive
_HDF5_MAGIC = b"\x89HDF"  # at the start, or after MATLAB's header of 512 bytes
_MATLAB_V5_MAGICS = (b"\x00\x01IM", b"\x01\x00MI")  # the version, in either byte order
_HEAD_BYTES = 520  # enough for all of these
_TEXT_HEAD_BYTES = 2**14  # within which a text must show its format

_ZIP_ENCRYPTED = 1  # a bit among a member's flags
_DEEPEST_NESTING = 3  # of archives and compressions
Member = TypeVar("Member")


def read_matrix(path: str | Path) -> SymmetricMatrix:
    """Read a symmetric matrix from a file. Every error names the file and the cause."""
    try:
        with open(path, "rb") as stream:
            matrix = _read(stream, matrix_name(path), depth=0)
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
    """Read the matrix `name` from a stream that lies within `depth` archives or compressions."""
    head = stream.read(_HEAD_BYTES)
    stream.seek(0)
    if depth > _DEEPEST_NESTING:
        raise MatrixError("archives are nested too deeply")
    for magic, module in _DECOMPRESSORS.items():
        if head.startswith(magic):
            with module.open(stream) as inner:
                matrix = _read(inner, name, depth + 1)
                read_to_end(inner)
            return matrix
    if is_tar(head):
        return _read_tar(stream, name, depth)
    if head.startswith(_ZIP_MAGICS):
        return _read_zip(stream, name, depth)
    if _HDF5_MAGIC in (head[:4], head[512:516]):
        return read_matlab_v73(stream)
    if head[124:128] in _MATLAB_V5_MAGICS:
        return read_matlab_v5(stream)
    return _read_text(stream)


def _read_text(stream: IO[bytes]) -> SymmetricMatrix:
    chunks = text_chunks(stream)
    first = next(chunks, b"")
    head = first[:_TEXT_HEAD_BYTES]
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
        files = ((entry.name, entry) for entry in archive if entry.isfile())
        member = _matrix_member(files, name)
        content = archive.extractfile(member)
        assert content, "it is a regular file"
        return _read(content, name, depth + 1)


def _read_zip(stream: IO[bytes], name: str, depth: int) -> SymmetricMatrix:
    """Read the matrix in a zip archive, which may be an .npz file."""
    with zipfile.ZipFile(stream) as archive:
        files = [entry for entry in archive.infolist() if not entry.is_dir()]
        if files and all(entry.filename.endswith(".npy") for entry in files):
            stream.seek(0)
            return read_npz(stream)
        member = _matrix_member(((entry.filename, entry) for entry in files), name)
        if member.flag_bits & _ZIP_ENCRYPTED:
            raise MatrixError("the archive is encrypted; unpack it first")
        try:
            with archive.open(member) as content:
                return _read(content, name, depth + 1)
        except NotImplementedError:
            raise MatrixError("the archive's compression is unknown; unpack it first") from None


def _matrix_member(files: Iterable[tuple[str, Member]], name: str) -> Member:
    """Choose the matrix among an archive's files, which come as (path, member).

    It is NAME/NAME.mtx, or the only file; NAME_b.mtx and the like are not.
    """
    matrices = {}  # by their names without extensions
    others = []
    for path, member in files:
        if is_matrix_file(path):
            stem = matrix_name(path)
            if stem in (name, PurePosixPath(path).parent.name):
                return member
            matrices[stem] = member
        elif not PurePosixPath(path).name.startswith("."):
            others.append(member)
    if matrices:
        shortest = min(matrices, key=len)
        if all(stem == shortest or stem.startswith(f"{shortest}_") for stem in matrices):
            return matrices[shortest]
    elif len(others) == 1:
        return others[0]
    raise MatrixError(f"no member of the archive is the matrix {name}")
