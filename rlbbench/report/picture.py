"""One supernode's rows against its updaters, under several reorderings."""

from typing import TYPE_CHECKING

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from rlbbench.report.plots import STYLE
from rlbbench.system.arrays import Ints

if TYPE_CHECKING:
    from rlbbench.symbolic.structure import Structure

MOST_ROWS, MOST_UPDATERS = 300, 80  # that stay legible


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


def draw_supernode(name: str, target: int, structures: dict[str, "Structure"]) -> Figure:
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(max(6.0, 2.3 * len(structures) + 0.6), 4.0), layout="constrained")
        panes = figure.subplots(1, len(structures), sharey=True, squeeze=False)[0]
        for axes, (method, structure) in zip(panes, structures.items(), strict=True):
            updaters, rows, which = incidence(structure, target)
            shown = np.sort(np.argsort(-np.bincount(which), kind="stable")[:MOST_UPDATERS])
            image = np.zeros((structure.widths[target], max(1, len(shown))))
            visible = np.isin(which, shown)
            image[rows[visible], np.searchsorted(shown, which[visible])] = 1
            joined = (np.diff(rows) == 1) & (np.diff(which) == 0)
            axes.imshow(
                image, cmap="Greys", vmin=0, vmax=1.15, aspect="auto", interpolation="nearest"
            )
            axes.set_title(f"{method}: {len(rows) - joined.sum():,} blocks", fontsize=10)
            axes.set_xticks([])
        panes[0].set_ylabel("row of the supernode")
        part = f"the {len(shown)} largest of " if len(shown) < len(updaters) else ""
        figure.supxlabel(f"one column for each of {part}its {len(updaters)} updaters", fontsize=10)
        figure.suptitle(f"{name}, supernode {target}")
    return figure
