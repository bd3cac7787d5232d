"""What a user may choose about a figure. This module is light, so that --help can import it."""

from dataclasses import dataclass

FORMATS = ("png", "pdf", "svg", "eps")
USUAL_FONT_SIZE = 10.0  # points
COLUMN_FONT_SIZE = 8.0  # points, in a figure that is narrower than WIDEST_COLUMN
WIDEST_COLUMN = 5.0  # inches
POINTS_PER_INCH = 72
CHARACTER_WIDTH = 0.58  # of the font's size, on average, in DejaVu Sans
SHORTEST_LINE = 8  # characters; text is never wrapped narrower


@dataclass(frozen=True)
class Look:
    """The size, font and formats of figures.

    Lengths are in inches. Where one is None, each figure takes what suits it.
    """

    width: float | None = None
    height: float | None = None
    font_size: float | None = None
    formats: tuple[str, ...] = ("png", "pdf")
    has_title: bool = True

    @property
    def points(self) -> float:
        """The font size that is in effect."""
        if self.font_size:
            return self.font_size
        is_narrow = self.width is not None and self.width < WIDEST_COLUMN
        return COLUMN_FONT_SIZE if is_narrow else USUAL_FONT_SIZE

    def ems(self, count: float) -> float:
        """Return the inches of this many times the font's size. Layouts are measured in those."""
        return count * self.points / POINTS_PER_INCH

    def characters_in(self, inches: float) -> int:
        """Return about how many characters fit into a line of this length."""
        return max(SHORTEST_LINE, int(inches / self.ems(CHARACTER_WIDTH)))


DEFAULT_LOOK = Look()
