"""The arguments of the commands that study one matrix and draw it: `inspect` and `explain`."""

from pathlib import Path
from typing import TYPE_CHECKING

from rlbbench.errors import UsageError
from rlbbench.report.look import FORMATS

if TYPE_CHECKING:
    from rlbbench.campaign.sources import Source


def single_source(matrix: str, cache: Path) -> "Source":
    """Return the one matrix that the argument names. A folder of several is refused."""
    from rlbbench.campaign.sources import resolve
    from rlbbench.campaign.suites import Entry

    source, *others = resolve([Entry(matrix)], cache)
    if others:
        raise UsageError(f"{matrix}: a folder of several matrices; name one")
    return source


def image_path(out: Path | None, default_name: str, noun: str) -> Path:
    """Return the image file that --out means. `noun` is what an error calls the image."""
    if out is None:
        return Path(default_name)
    if out.is_dir() or not out.suffix:
        return out / default_name
    if out.suffix.lower().removeprefix(".") not in FORMATS:
        raise UsageError(f"{out}: the {noun} must be .png, .pdf, .svg or .eps")
    return out
