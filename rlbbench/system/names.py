"""Names that identify a file or some values, in the same way in every process."""

import hashlib
import os
from pathlib import Path


def usual_path(path: str) -> str:
    """Spell a path in one way: from the working folder if it is below that, and else in full."""
    full = Path(os.path.abspath(os.path.expanduser(path)))
    working_folder = Path.cwd()
    if full.is_relative_to(working_folder):
        return str(full.relative_to(working_folder))
    return str(full)


def file_sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def text_digest(*parts: object) -> str:
    """Return 16 characters that identify the parts. The first is a letter, for spreadsheets."""
    return "h" + hashlib.sha256(repr(parts).encode()).hexdigest()[:15]
