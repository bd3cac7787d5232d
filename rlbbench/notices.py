"""Progress, warnings and errors on stderr. The library itself only logs."""

import logging
import re
import sys

COMPILING = "compiling kernels; this takes up to a minute, the first time only"


def printable(text: str) -> str:
    """Without the control characters by which a file's name could steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)


class _Notices(logging.Handler):
    """Says each warning or error once, however many rows or workers raise it."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        if record.levelno >= logging.WARNING:
            if text in self._said:
                return
            self._said.add(text)
            text = f"{'error' if record.levelno >= logging.ERROR else 'note'}: {text}"
        print(text, file=sys.stderr, flush=True)


def show_notices() -> None:
    logger = logging.getLogger("rlbbench")
    logger.handlers, logger.propagate = [_Notices()], False
    logger.setLevel(logging.INFO)
