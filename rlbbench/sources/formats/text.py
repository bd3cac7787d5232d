"""Text files as plain ASCII-compatible lines, however they were saved."""

import codecs
from collections.abc import Iterator
from typing import IO

from rlbbench.errors import MatrixError
from rlbbench.text.encoding import wide_encoding

CHUNK_BYTES = 24 * 2**20
LONGEST_LINE = 2**24


def text_chunks(stream: IO[bytes]) -> Iterator[bytes]:
    """Pieces made of whole lines, each line ending in a line feed."""
    data = stream.read(CHUNK_BYTES)
    encoding = wide_encoding(data)
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    rest = b""
    while data:
        if not decoder:  # ending at a line's end spares the two copies below
            data += stream.readline(CHUNK_BYTES)
        data = rest + (decoder.decode(data).encode() if decoder else data)
        data = data.removeprefix(codecs.BOM_UTF8)
        held = b"\r" if data.endswith(b"\r") else b""  # its line feed may be in the next piece
        if b"\r" in data:
            data = data.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        cut = data.rfind(b"\n") + 1
        rest = data[cut:] + held
        if len(rest) > LONGEST_LINE:
            raise MatrixError(f"not a matrix file: a line is longer than {LONGEST_LINE} bytes")
        if cut:
            yield data[:cut]
        data = stream.read(CHUNK_BYTES)
    if rest := rest.rstrip(b"\r\x1a"):
        yield rest + b"\n"


def excerpt(line: bytes) -> str:
    return repr(line.strip()[:60].decode(errors="replace"))
