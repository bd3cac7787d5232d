"""Progress, warnings and errors on stderr. The library itself only logs."""

import logging
import os
import re
import sys
from typing import TextIO

from rlbbench.text.wording import wrapped

COMPILING = "compiling kernels; this takes up to a minute, the first time only"


def printable(text: str) -> str:
    """Without the control characters by which a file's name could steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)


def terminal_width(stream: TextIO) -> int | None:
    """None for a pipe or a file."""
    if not stream.isatty():
        return None
    given = os.environ.get("COLUMNS", "")
    return (int(given) if given.isdecimal() else os.get_terminal_size(stream.fileno())[0]) or 80


def say(text: str, stream: TextIO, first: str = "", rest: str = "") -> None:
    """One line, or on a terminal as many as it takes. They start with `first` and then `rest`."""
    text, width = printable(text), terminal_width(stream)
    lines = wrapped(text, width, first, rest) if width else [first + text]
    print(*lines, sep="\n", file=stream, flush=True)


class _StatusLine:
    """The terminal's last line, which is written over. Notices go above it."""

    text = ""

    def show(self, text: str) -> None:
        if text != self.text:
            self.text = text
            print(f"\r\x1b[K{text}\r", end="", file=sys.stderr, flush=True)


status_line = _StatusLine()


class _Notices(logging.Handler):
    """Says each warning or error once, however many rows or workers raise it."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        first = text[: len(text) - len(text.lstrip(" "))]
        if record.levelno >= logging.WARNING:
            if text in self._said:
                return
            self._said.add(text)
            first = "error: " if record.levelno >= logging.ERROR else "note: "
        status = status_line.text
        status_line.show("")
        say(text.lstrip(" "), sys.stderr, first, "    ")
        status_line.show(status)


def show_notices() -> None:
    logger = logging.getLogger("rlbbench")
    logger.handlers, logger.propagate = [_Notices()], False
    logger.setLevel(logging.INFO)
