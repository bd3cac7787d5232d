"""One supernode's rows against its updaters, under several reorderings."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from rlbbench.system.arrays import Ints

from rlbbench.report.canvas import Canvas, styled
from rlbbench.report.look import DEFAULT_LOOK, Look

if TYPE_CHECKING:
    from rlbbench.symbolic.structure import Structure

MOST_ROWS, MOST_UPDATERS = 300, 80  # that stay legible
PANEL_WIDTH_EMS = 17
HEIGHT_EMS = 26  # of one row of panels; two rows or more have 60% of it each


def telling_supernode(structure: "Structure") -> int:
    """The most updated of the supernodes that are narrow enough to draw row by row."""
    load = np.bincount(structure.supernode_of[structure.rows], minlength=structure.supernodes)
    legible = load * (structure.widths <= MOST_ROWS)
    return int((legible if legible.any() else load).argmax())


def incidence(structure: "Structure", target: int) -> tuple[Ints, Ints, Ints]:
    """The target's updaters; and, pair by pair, a row of the target and who has it."""
    first, end = structure.first_column[target : target + 2]
    places = np.flatnonzero((structure.rows >= first) & (structure.rows < end))
    owners = np.searchsorted(structure.row_start, places, side="right") - 1
    updaters, which = np.unique(owners, return_inverse=True)
    return updaters, structure.rows[places] - first, which


def draw_supernode(
    name: str, target: int, structures: dict[str, "Structure"], look: Look = DEFAULT_LOOK
) -> Figure:
    """Draw a panel for each method's structure."""
    with styled(look):
        canvas = Canvas(look, PANEL_WIDTH_EMS * max(2.5, len(structures)))
        rows = canvas.panels([list(structures)], PANEL_WIDTH_EMS)
        room = canvas.width / len(rows[0]) - look.ems(1.5)
        for row in rows:
            for axes, method in row:
                blocks = _draw(axes, structures[method], target)
                axes.set_title(canvas.wrapped(f"{method}: {blocks:,}\xa0blocks", room))
                axes.tick_params(labelleft=axes is row[0][0])
        updaters = len(incidence(next(iter(structures.values())), target)[0])
        part = f"the {MOST_UPDATERS} largest of " if updaters > MOST_UPDATERS else ""
        label = f"one column for each of {part}its {updaters} updaters"
        canvas.figure.supxlabel(canvas.wrapped(label, canvas.width - look.ems(2)))
        canvas.figure.supylabel("row of the supernode")
        canvas.title(f"{name}, supernode {target}")
        return canvas.finished(HEIGHT_EMS * max(1, 0.6 * len(rows)))


def _draw(axes: Axes, structure: "Structure", target: int) -> int:
    """Draw the target's rows against its largest updaters. Return the blocks of all of them."""
    _, rows, which = incidence(structure, target)
    shown = np.sort(np.argsort(-np.bincount(which), kind="stable")[:MOST_UPDATERS])
    image = np.zeros((structure.widths[target], max(1, len(shown))))
    visible = np.isin(which, shown)
    image[rows[visible], np.searchsorted(shown, which[visible])] = 1
    axes.imshow(image, cmap="Greys", vmin=0, vmax=1.15, aspect="auto", interpolation="nearest")
    axes.set_xticks([])
    axes.spines[:].set_visible(True)
    continues_a_block = (np.diff(rows) == 1) & (np.diff(which) == 0)
    return len(rows) - int(continues_a_block.sum())
