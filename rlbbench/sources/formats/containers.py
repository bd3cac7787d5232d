"""What reading and fetching both know of archives and compressed files. It needs no numpy."""

from io import BufferedIOBase

TAR_HEADER_BYTES = 512
_BLOCK_BYTES = 2**20


def is_tar(head: bytes) -> bool:
    """Tell whether a file that begins with these bytes is a tar archive."""
    return head[257:262] == b"ustar"


def read_to_end(stream: BufferedIOBase) -> None:
    """Read the rest of a compressed stream, so that the checksum at its end is tested."""
    while stream.read(_BLOCK_BYTES):
        pass
