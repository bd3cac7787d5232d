"""Draw profiles."""

import io
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from rlbbench.records.csv_format import csv_bytes
from rlbbench.report.profiles import Profile, steps
from rlbbench.report.styles import curve_styles
from rlbbench.system.files import write_file
from rlbbench.text.wording import counted

STYLE: Any = {"text.parse_math": False, "text.usetex": False, "pdf.fonttype": 42, "font.size": 10}
CLAIMED = "#BFE3CB"  # the colour of what the paper reports


def figure_bytes(figure: Figure, kind: str) -> bytes:
    stream = io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        undated = {"CreationDate": None} if kind == "pdf" else None
        figure.savefig(stream, format=kind, dpi=160, metadata=undated)
    return stream.getvalue()


def legend(owner: Any, marks: list[Any], labels: list[str], **place: Any) -> None:
    made = owner.legend(marks, ["curve"] * len(marks), handlelength=3.2, frameon=False, **place)
    for text, label in zip(made.get_texts(), labels, strict=True):
        text.set_text(label)  # given directly, a leading underscore could hide a label


def draw_profile(profile: Profile) -> Figure:
    ratios = np.array(list(profile.curves.values()))
    right = max(1.01, float(ratios[np.isfinite(ratios)].max(initial=1)) ** 1.06)
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(6.4, 4.4), layout="constrained")
        axes = figure.subplots()
        lines = []
        styles = zip(profile.curves.values(), curve_styles(profile.methods), strict=True)
        for k, (curve, (colour, marker, dashes, fill)) in enumerate(styles):
            x, y = np.array([*steps(curve), (right, steps(curve)[-1][1])]).T
            look: Any = {"color": colour, "marker": marker, "mfc": fill, "markersize": 5}
            every = max(1, len(x) // 6)
            marked = list(range(k % every, len(x) - 1, every))
            lines += axes.step(
                x, y, where="post", linestyle=dashes, markevery=marked, clip_on=False, **look
            )
        if profile.logarithmic:
            axes.set_xscale("log")
            subs = (
                (1.0,)
                if right > 200
                else (1.0, 2.0, 5.0)
                if right > 10
                else (1.0, 1.5, 2.0, 3.0, 5.0, 7.0)
            )
            axes.xaxis.set_major_locator(LogLocator(subs=subs))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
        axes.set(xlim=(1, right), ylim=(0, 1.02))
        axes.set_title(profile.title, fontsize=11)
        axes.set_xlabel(f"{profile.quantity}, relative to the best on each matrix")
        axes.set_ylabel(f"share of the {counted(ratios.shape[1], 'matrix')}")
        axes.grid(color="0.9")
        axes.spines[["top", "right"]].set_visible(False)
        columns = 2 if max(map(len, profile.curves)) > 12 else 4
        legend(figure, lines, list(profile.curves), loc="outside lower center", ncols=columns)
    return figure


def save_profile(profile: Profile, folder: Path) -> Path:
    points = [
        (label, *corner) for label, curve in profile.curves.items() for corner in steps(curve)
    ]
    columns = ["curve", "ratio", "share"]
    return save_figure(draw_profile(profile), profile.name, columns, points, folder)


def save_figure(
    figure: Figure, name: str, columns: list[str], points: Iterable[Iterable[object]], folder: Path
) -> Path:
    """PNG, PDF, and the coordinates in a subfolder, out of the way of `results/*.csv`."""
    contents = {f"{name}.{kind}": figure_bytes(figure, kind) for kind in ("png", "pdf")}
    contents[f"curves/{name}.csv"] = csv_bytes(columns, points)
    for file, content in contents.items():
        write_file(folder / file, content)
    return folder / f"{name}.png"
