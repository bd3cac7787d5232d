"""Recognize the encodings that editors and spreadsheets save text in."""

import codecs


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32 by its mark, or by the zero bytes of text that starts in ASCII."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    zeros = "".join("0" if byte == 0 else "x" for byte in head[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)


def decode(data: bytes) -> str:
    """Text that is not Unicode is taken for Windows-1252."""
    try:
        return data.decode(wide_encoding(data) or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
