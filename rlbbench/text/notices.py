"""Progress, warnings and errors on stderr. The library itself only logs."""

import logging
import os
import re
import sys
from typing import TextIO

from rlbbench.text.wording import wrapped

COMPILING = "compiling kernels; this takes up to a minute, the first time only"

_DEFAULT_WIDTH = 80  # of a terminal that claims to have no columns
_ERASE_LINE = "\r\x1b[K"


def printable(text: str) -> str:
    """Replace the control characters by which a file's name could steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)


def terminal_width(stream: TextIO) -> int | None:
    """Return the columns of the stream's terminal, or None for a pipe or a file."""
    if not stream.isatty():
        return None
    setting = os.environ.get("COLUMNS", "")
    width = int(setting) if setting.isdecimal() else os.get_terminal_size(stream.fileno())[0]
    return width if width > 0 else _DEFAULT_WIDTH


def say(text: str, stream: TextIO, first: str = "", rest: str = "") -> None:
    """Print the text on one line, or on a terminal on as many as it takes.

    `first` is the prefix of the first line, and `rest` that of the others.
    """
    text = printable(text)
    width = terminal_width(stream)
    lines = wrapped(text, width, first, rest) if width else [first + text]
    print(*lines, sep="\n", file=stream, flush=True)


class _StatusLine:
    """The terminal's last line, which is written over. Notices go above it."""

    text = ""

    def show(self, text: str) -> None:
        if text != self.text:
            self.text = text
            print(f"{_ERASE_LINE}{text}\r", end="", file=sys.stderr, flush=True)


status_line = _StatusLine()


class _Notices(logging.Handler):
    """Prints the log: each warning or error once, however many rows or workers raise it."""

    def __init__(self) -> None:
        super().__init__()
        self._already_shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno >= logging.WARNING:
            if message in self._already_shown:
                return
            self._already_shown.add(message)

        text = message.lstrip(" ")
        if record.levelno >= logging.ERROR:
            prefix = "error: "
        elif record.levelno >= logging.WARNING:
            prefix = "note: "
        else:  # progress keeps its indentation
            prefix = " " * (len(message) - len(text))

        status = status_line.text
        status_line.show("")
        say(text, sys.stderr, first=prefix, rest="    ")
        status_line.show(status)


def show_notices() -> None:
    """Print the package's log on stderr from now on, and nowhere else."""
    logger = logging.getLogger("rlbbench")
    logger.handlers = [_Notices()]
    logger.propagate = False
    logger.setLevel(logging.INFO)
