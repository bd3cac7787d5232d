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
_OTHER_MARKERS = "pd1234+x"
# For a method whose marker another has taken. Each can be told from the others in a small figure.
_SPARE_MARKERS = "x+1234o^sDv<>P*Xpdh"


def style_of(name: str) -> Style:
    """Return a method's style. An unknown name, such as a user's, gets one from its checksum."""
    if name in METHOD_STYLES:
        return METHOD_STYLES[name]
    code = zlib.crc32(name.encode(errors="replace"))
    code, colour = divmod(code, len(_OTHER_COLOURS))
    code, marker = divmod(code, len(_OTHER_MARKERS))
    return Style(_OTHER_COLOURS[colour], _OTHER_MARKERS[marker], _DASHES[code % len(_DASHES)])


def curve_styles(methods: list[str]) -> list[Style]:
    """Return a style for each curve, such that any two differ in more than their colour.

    A method's further curves in a figure keep its colour and marker, filled, in other dashes.
    """
    first_styles = _with_distinct_markers(methods)
    styles = []
    for k, method in enumerate(methods):
        style = first_styles[method]
        earlier_curves = methods[:k].count(method)
        if earlier_curves:
            other_dashes = [dashes for dashes in reversed(_DASHES) if dashes != style.dashes]
            dashes = other_dashes[(earlier_curves - 1) % len(other_dashes)]
            style = style._replace(dashes=dashes, fill=style.colour)
        styles.append(style)
    return styles


def _with_distinct_markers(methods: list[str]) -> dict[str, Style]:
    """Give each method its style. A user's method yields a marker that is taken already."""
    styles = {name: METHOD_STYLES[name] for name in methods if name in METHOD_STYLES}
    for name in sorted(set(methods) - set(styles)):
        style = style_of(name)
        taken = {other.marker for other in styles.values()}
        free = [marker for marker in (style.marker, *_SPARE_MARKERS) if marker not in taken]
        styles[name] = style._replace(marker=free[0]) if free else style
    return styles
