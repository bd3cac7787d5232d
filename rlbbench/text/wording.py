"""Counts and durations in words, and lines that break only between words."""

import re

# A command is never broken, so that it can be copied.
COMMAND = re.compile(r"(rlbbench (?:run|fetch)(?: --[a-z-]+(?: (?!-)[\w:-]+(?:\.[\w:-]+)*)?)+)")
# A ratio with its interval, a size with its unit, and a quoted heading read as one word.
_PHRASE = r"(?:\S+ = )?\S+ \[\S+, \S+|\S+ = \S+|\S*\d [KMGT]?i?B\b\S*|'/ \S+|\S+"
_WORD = re.compile(rf"\S*{COMMAND.pattern}\S*|{_PHRASE}")
MOST_NAMES = 4  # in one list


def counted(count: int, noun: str) -> str:
    plural = "matrices" if noun == "matrix" else f"{noun}s"
    return f"{count} {noun if count == 1 else plural}"


def listed(names: list[str]) -> str:
    """Join names as in 'a, b and c'. A long list ends in a count of the others."""
    if len(names) > MOST_NAMES:
        shown = names[: MOST_NAMES - 1]
        names = [*shown, f"{len(names) - len(shown)} others"]
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def duration(seconds: float) -> str:
    if seconds < 99.5:
        return f"{max(1, round(seconds))} s"
    return f"{seconds / 60:.0f} min" if seconds < 99.5 * 60 else f"{seconds / 3600:.1f} h"


def wrapped(text: str, width: int, first: str = "", rest: str = "") -> list[str]:
    """Lines that start with `first` and then `rest`. A word too long for a line overflows."""
    from rich.cells import cell_len

    lines, empty = [first], True
    for found in _WORD.finditer(text):
        phrase, command = found[0], found[1]
        for word in [phrase] if command or cell_len(rest + phrase) <= width else phrase.split():
            joined = lines[-1] + " " * (not empty) + word
            if cell_len(joined) <= width:
                lines[-1] = joined
            else:
                indent = rest if cell_len(rest + word) <= width else ""
                lines[-1:] = [*filter(None, [lines[-1].rstrip()]), indent + word]
            empty = False
    return lines
