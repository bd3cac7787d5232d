"""One supernode's rows against its updaters, under several reorderings."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rlbbench.report.canvas import Canvas, styled
from rlbbench.report.look import DEFAULT_LOOK, Look
from rlbbench.system.arrays import Ints

if TYPE_CHECKING:
    from rlbbench.symbolic.structure import Structure

# The most that stay legible.
MOST_ROWS = 300
MOST_UPDATERS = 80
PANEL_WIDTH_EMS = 17
HEIGHT_EMS = 26  # of one row of panels; two rows or more have 60% of it each


def most_updated_supernode(structure: "Structure") -> int:
    """Return the most updated of the supernodes that are narrow enough to draw row by row.

    If none of those is updated, return the most updated of all.
    """
    updates = np.bincount(structure.supernode_of[structure.rows], minlength=structure.supernodes)
    legible_updates = np.where(structure.widths <= MOST_ROWS, updates, 0)
    if legible_updates.any():
        return int(legible_updates.argmax())
    return int(updates.argmax())


def incidence(structure: "Structure", target: int) -> tuple[Ints, Ints, Ints]:
    """Return which of the target's rows each of its updaters has, as (updaters, rows, columns).

    `updaters` lists those supernodes in ascending order. The other two are the coordinates of the
    picture's entries: updaters[columns[k]] has row rows[k], counted from the target's first.
    """
    first, end = structure.first_column[target : target + 2]
    places = np.flatnonzero((structure.rows >= first) & (structure.rows < end))
    owners = np.searchsorted(structure.row_start, places, side="right") - 1
    updaters, columns = np.unique(owners, return_inverse=True)
    return updaters, structure.rows[places] - first, columns


def draw_supernode(
    name: str, target: int, structures: dict[str, "Structure"], look: Look = DEFAULT_LOOK
) -> Figure:
    """Draw a panel for each method's structure."""
    with styled(look):
        canvas = Canvas(look, PANEL_WIDTH_EMS * max(2.5, len(structures)))
        rows = canvas.panels([list(structures)], PANEL_WIDTH_EMS)
        title_inches = canvas.width / len(rows[0]) - look.ems(1.5)
        for row in rows:
            leftmost_axes, _ = row[0]
            for axes, method in row:
                blocks = _draw(axes, structures[method], target)
                axes.set_title(canvas.wrapped(f"{method}: {blocks:,}\xa0blocks", title_inches))
                axes.tick_params(labelleft=axes is leftmost_axes)
        any_structure = next(iter(structures.values()))  # all have the same updaters
        updaters, _, _ = incidence(any_structure, target)
        part = f"the {MOST_UPDATERS} largest of " if len(updaters) > MOST_UPDATERS else ""
        label = f"one column for each of {part}its {len(updaters)} updaters"
        canvas.figure.supxlabel(canvas.wrapped(label, canvas.width - look.ems(2)))
        canvas.figure.supylabel("row of the supernode")
        canvas.title(f"{name}, supernode {target}")
        return canvas.finished(HEIGHT_EMS * max(1, 0.6 * len(rows)))


def _draw(axes: Axes, structure: "Structure", target: int) -> int:
    """Draw the target's rows against its largest updaters. Return the blocks of all of them."""
    _, rows, columns = incidence(structure, target)
    largest_first = np.argsort(-np.bincount(columns), kind="stable")
    shown = np.sort(largest_first[:MOST_UPDATERS])
    image = np.zeros((structure.widths[target], max(1, len(shown))))
    visible = np.isin(columns, shown)
    image[rows[visible], np.searchsorted(shown, columns[visible])] = 1
    axes.imshow(image, cmap="Greys", vmin=0, vmax=1.15, aspect="auto", interpolation="nearest")
    axes.set_xticks([])
    axes.spines[:].set_visible(True)
    # A block is a run of consecutive rows of one updater.
    continues_a_block = (np.diff(rows) == 1) & (np.diff(columns) == 0)
    return len(rows) - int(continues_a_block.sum())
