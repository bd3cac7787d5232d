"""Text files as plain ASCII-compatible lines, however they were saved."""

import codecs
from collections.abc import Iterator
from typing import IO

from rlbbench.errors import MatrixError
from rlbbench.text.encoding import wide_encoding

CHUNK_BYTES = 24 * 2**20
LONGEST_LINE = 2**24  # bytes
EXCERPT_BYTES = 60  # of a line that a message quotes


def text_chunks(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield the text in chunks of whole lines, with each line ending in a line feed."""
    data = stream.read(CHUNK_BYTES)
    encoding = wide_encoding(data)
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    unfinished = b""  # the start of a line, which the next chunk continues
    while data:
        if decoder:
            data = decoder.decode(data).encode()
        else:
            data += stream.readline(CHUNK_BYTES)  # ending at a line's end spares two copies below
        data = unfinished + data
        data = data.removeprefix(codecs.BOM_UTF8)
        last_return = b"\r" if data.endswith(b"\r") else b""  # its line feed may be yet to come
        if b"\r" in data:
            data = data.removesuffix(last_return).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end_of_lines = data.rfind(b"\n") + 1
        unfinished = data[end_of_lines:] + last_return
        if len(unfinished) > LONGEST_LINE:
            raise MatrixError(f"not a matrix file: a line is longer than {LONGEST_LINE} bytes")
        if end_of_lines:
            yield data[:end_of_lines]
        data = stream.read(CHUNK_BYTES)
    last_line = unfinished.rstrip(b"\r\x1a")  # DOS may end a file with Ctrl-Z
    if last_line:
        yield last_line + b"\n"


def excerpt(line: bytes) -> str:
    """Quote the start of a line, for a message."""
    return repr(line.strip()[:EXCERPT_BYTES].decode(errors="replace"))
