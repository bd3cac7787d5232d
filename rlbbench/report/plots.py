"""Draw profiles."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from rlbbench.report.canvas import Canvas, plain_numbers, save_figure, styled
from rlbbench.report.look import DEFAULT_LOOK, Look
from rlbbench.report.profiles import Profile, steps
from rlbbench.report.styles import curve_styles
from rlbbench.text.wording import counted

WIDTH_EMS = 46
LEAST_HEIGHT_EMS = 12
ASPECT = 0.6  # the height of the axes with their labels, over the width
MARKERS = 6  # on a curve, about


def draw_profile(profile: Profile, look: Look = DEFAULT_LOOK) -> Figure:
    ratios = np.array(list(profile.curves.values()))
    largest = float(ratios[np.isfinite(ratios)].max(initial=1))
    right = max(1.01, largest**1.06)  # the axis ends a little beyond it
    with styled(look):
        canvas = Canvas(look, WIDTH_EMS)
        axes = canvas.figure.subplots()
        lines = _draw_curves(axes, profile, right)
        if profile.logarithmic:
            _make_logarithmic(axes, right)
        axes.set(xlim=(1, right), ylim=(0, 1.02), yticks=np.linspace(0, 1, 6))
        quantity = f"{profile.quantity}, relative to the best on each matrix"
        axes.set_xlabel(canvas.wrapped(quantity, canvas.width - look.ems(5)))
        axes.set_ylabel(f"share of {counted(ratios.shape[1], 'matrix')}")
        axes.grid(color="0.9")
        canvas.title(profile.title)
        canvas.legend(lines, list(profile.curves))
        height_ems = max(LEAST_HEIGHT_EMS, ASPECT * canvas.width / look.ems(1))
        return canvas.finished(height_ems, LEAST_HEIGHT_EMS)


def _draw_curves(axes: Axes, profile: Profile, right: float) -> list[Line2D]:
    """Draw each curve as far as `right`. Their markers are staggered, so that none is hidden."""
    lines = []
    styles = curve_styles(profile.methods)
    for k, (curve, style) in enumerate(zip(profile.curves.values(), styles, strict=True)):
        corners = steps(curve)
        _, last_share = corners[-1]
        x, y = np.array([*corners, (right, last_share)]).T
        lines += axes.step(
            x,
            y,
            where="post",
            color=style.colour,
            linestyle=style.dashes,
            marker=style.marker,
            mfc=style.fill,
            markevery=_marked_corners(len(corners), k),
            clip_on=False,
        )
    return lines


def _marked_corners(corners: int, curve: int) -> list[int]:
    """Choose which of this many corners get a marker. Each curve starts at another one."""
    every = max(1, corners // MARKERS)
    return list(range(curve % every, corners, every))


def _make_logarithmic(axes: Axes, right: float) -> None:
    marks: tuple[float, ...]  # within a decade
    if right > 200:
        marks = (1,)
    elif right > 10:
        marks = (1, 2, 5)
    else:
        marks = (1, 1.5, 2, 3, 5, 7)
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=marks))
    axes.xaxis.set_major_formatter(plain_numbers())
    axes.xaxis.set_minor_formatter(NullFormatter())


def save_profile(profile: Profile, folder: Path, look: Look = DEFAULT_LOOK) -> Path:
    points = [
        (label, *corner) for label, curve in profile.curves.items() for corner in steps(curve)
    ]
    columns = ["curve", "ratio", "share"]
    return save_figure(draw_profile(profile, look), profile.name, columns, points, folder, look)
