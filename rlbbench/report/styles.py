"""One look for each method, in every figure. Dashes and markers survive grey print."""

import zlib
from typing import Any, NamedTuple


class Style(NamedTuple):
    colour: str
    marker: str
    dashes: Any  # a line style of matplotlib's
    fill: str = "white"


_DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 3)), (0, (1, 3)))

# In the order in which tables and legends list them.
METHOD_STYLES = {
    "ARBnone": Style("#E69F00", "v", ":"),
    "ARBwts": Style("#56B4E9", "^", "-."),
    "FARnone": Style("#009E73", "D", "--"),
    "FARwts": Style("#000000", "o", "-"),
    "PR-ndesc": Style("#CC79A7", "P", "-."),
    "PR-work": Style("#0072B2", "s", "--"),
    "NEARnone": Style("#999933", "<", ":"),
    "NEARwts": Style("#882255", ">", "-."),
    "PR-bridge": Style("#D55E00", "X", _DASHES[4]),
    "PR-polish": Style("#332288", "*", _DASHES[5]),
    "none": Style("#7F7F7F", "h", ":"),
    "symPACK-PR": Style("#44AA99", "p", _DASHES[6]),
    "symPACK-TSP": Style("#661100", "d", _DASHES[4]),
}
_OTHER_COLOURS = ("#117733", "#AA4499", "#44AA99", "#661100", "#6699CC", "#CC6677", "#A6761D")
_OTHER_MARKERS = "pd8H1234+x"


def style_of(name: str) -> Style:
    """Any other name, such as a user's method, has a style made from its letters."""
    if name in METHOD_STYLES:
        return METHOD_STYLES[name]
    code = zlib.crc32(name.encode(errors="replace"))
    return Style(_OTHER_COLOURS[code % 7], _OTHER_MARKERS[code // 7 % 10], _DASHES[code // 70 % 7])


def curve_styles(methods: list[str]) -> list[Style]:
    """A method's further curves in a figure keep its colour and marker, filled, in other dashes."""
    styles = []
    for k, method in enumerate(methods):
        own, earlier = style_of(method), methods[:k].count(method)
        dashes = [each for each in _DASHES[::-1] if each != own.dashes][(earlier - 1) % 6]
        styles.append(own._replace(dashes=dashes, fill=own.colour) if earlier else own)
    return styles
