"""Counts and durations in words, and lines that break only between words."""

import re

# A command is never broken, so that it can be copied.
COMMAND = re.compile(r"(rlbbench (?:run|fetch)(?: --[a-z-]+(?: (?!-)[\w:-]+(?:\.[\w:-]+)*)?)+)")
# These too are kept on one line, if they fit there.
_PHRASES = (
    r"(?:\S+ = )?\S+ \[\S+, \S+",  # a ratio with its interval: 0.95 [0.92, 0.98]
    r"\S+ = \S+",  # n = 100
    r"\S*\d [KMGT]?i?B\b\S*",  # a size with its unit: 1.5 GiB
    r"'/ \S+",  # a quoted heading that starts with a slash
)
# A command with the punctuation around it, a phrase, or a word. Group 1 is the command.
_CHUNK = re.compile("|".join([rf"\S*{COMMAND.pattern}\S*", *_PHRASES, r"\S+"]))

MOST_NAMES = 4  # in one list
_ROUNDS_TO_100 = 99.5  # from this many seconds or minutes on, the next unit is used


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 row" or "2 matrices"."""
    if count == 1:
        return f"{count} {noun}"
    plural = "matrices" if noun == "matrix" else f"{noun}s"
    return f"{count} {plural}"


def listed(names: list[str]) -> str:
    """Join names as in 'a, b and c'. A long list ends in a count of the others."""
    if len(names) > MOST_NAMES:
        shown = names[: MOST_NAMES - 1]
        names = [*shown, f"{len(names) - len(shown)} others"]
    *leading, last = names
    return f"{', '.join(leading)} and {last}" if leading else last


def duration(seconds: float) -> str:
    """Write a duration roughly, as in "40 s", "12 min" or "2.5 h". The least is "1 s"."""
    if seconds < _ROUNDS_TO_100:
        return f"{max(1, round(seconds))} s"
    if seconds < _ROUNDS_TO_100 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


def wrapped(text: str, width: int, first: str = "", rest: str = "") -> list[str]:
    """Break the text into lines of at most `width` cells. A word too long for a line overflows.

    `first` is the prefix of the first line, and `rest` that of the others.
    """
    from rich.cells import cell_len

    def fits(line: str) -> bool:
        return cell_len(line) <= width

    words = []  # between which a line may break
    for match in _CHUNK.finditer(text):
        chunk = match[0]
        is_command = match[1] is not None
        if is_command or fits(rest + chunk):
            words.append(chunk)
        else:
            words += chunk.split()

    lines = []
    line = first
    separator = ""  # none between the prefix and the first word
    for word in words:
        if fits(line + separator + word):
            line += separator + word
        else:
            if line.strip():
                lines.append(line.rstrip())
            line = rest + word if fits(rest + word) else word
        separator = " "
    return [*lines, line]
