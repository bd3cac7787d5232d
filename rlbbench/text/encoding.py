"""Recognize the encodings that editors and spreadsheets save text in."""

import codecs

# Where the first two characters have their zero bytes, if they are ASCII.
_ENCODING_BY_ZEROS = {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_BYTE_ORDER_MARK = "\ufeff"


def wide_encoding(head: bytes) -> str | None:
    """Return the name of the text's encoding if it is UTF-16 or UTF-32, and else None.

    It is told by the byte order mark, or by the zero bytes of UTF-16 that starts in ASCII.
    """
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    zeros = "".join("0" if byte == 0 else "x" for byte in head[:4])
    return _ENCODING_BY_ZEROS.get(zeros)


def decode(data: bytes) -> str:
    """Decode a text file's content. What is not Unicode is taken for Windows-1252."""
    encoding = wide_encoding(data) or "utf-8"
    try:
        return data.decode(encoding).lstrip(_BYTE_ORDER_MARK)
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
