"""Predicted against measured time: what the models' fits come to in words, a table and a figure."""

import math
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rlbbench.report.dataset import Dataset
from rlbbench.report.model import MODELS, WEIGHTED_BLOCKS, Study, UnfitError, study
from rlbbench.report.plots import STYLE, legend, save_figure
from rlbbench.report.styles import style_of
from rlbbench.report.table import Cell, Table, number
from rlbbench.text.wording import counted

NAME = "model"
_NOISE = "0.92"
_UNITS = {
    "blas_calls": "call",
    "packed_entries": "packed entry",
    "weighted_blocks": "weighted block",
}


class Predictions(NamedTuple):
    studies: dict[str, Study]  # by size, where the rows support a fit
    sentences: list[str]  # for each size that was timed, the result or why there is none


def predictions(data: Dataset) -> Predictions:
    studies = {}
    sentences = []
    for part, size in data.timed.sizes:
        try:
            studies[size] = study(part)
        except UnfitError as reason:
            sentences.append(f"No model of the time is fitted {size}: {reason}.")
        else:
            sentences.append(_result(studies[size], size))
    return Predictions(studies, sentences)


def _result(found: Study, size: str) -> str:
    """Name the best model, if it has passed its test, and set the others beside it."""
    best = found.fits[found.best]
    if not found.predicts(found.best):
        return (
            f"{size.capitalize()}, no model is shown to predict the time. On problems outside the "
            f"fit the best misses by {best.error:.1%}, and taking all methods for equal by "
            f"{found.error_without_a_model:.1%}."
        )
    sentences = [
        f"{size.capitalize()}, {found.best} predict best: they miss a ratio of times by "
        f"{best.error:.1%} on problems outside the fit, where the timings' noise is "
        f"{found.noise:.1%}."
    ]
    for model, fit in found.fits.items():
        if model == found.best:
            continue
        comparison = "is worse"
        if not found.is_closer(best.predicted, fit.predicted):
            comparison = f"{counted(len(found.matrices), 'problem')} cannot tell from that"
        alone = " alone" if model == WEIGHTED_BLOCKS else ""
        sentences.append(
            f"{model.capitalize()}{alone} miss by {fit.error:.1%}, which {comparison}."
        )
    return " ".join(sentences)


def costs_in_words(found: Study, model: str) -> str:
    """A model's costs, if it has passed its test and the rows tell them apart."""
    if not found.predicts(model):
        return "not shown to predict the time"
    if not found.separates(model):
        return "its counts rise and fall together, so neither has a cost of its own"
    nanoseconds_per_flop = 1e9 * found.seconds_per_flop(model)
    parts = []
    for column, flops in zip(MODELS[model], found.fits[model].costs, strict=True):
        nanoseconds = flops * nanoseconds_per_flop
        time = f"{nanoseconds:,.0f}" if nanoseconds >= 10 else f"{nanoseconds:.2f}"
        cost = f"{flops:,.0f} flops or {time} ns" if flops >= 0.5 else "nothing"
        parts.append(f"{cost} a {_UNITS[column]}")
    return ", ".join(parts)


def predictions_table(found: Predictions) -> Table:
    rows = []
    for size, own in found.studies.items():
        ratios = counted(len(own.observations), "ratio")
        where = Cell(f"{size}: {ratios} on {counted(len(own.matrices), 'problem')}")
        for model, fit in own.fits.items():
            quality = number(fit.error, ".1%"), number(fit.r_squared, ".2f")
            rows.append([where, Cell(model), *quality, Cell(costs_in_words(own, model))])
        for name, error in (
            ("all methods equal", own.error_without_a_model),
            ("(the timings' own noise)", own.noise),
        ):
            rows.append([where, Cell(name), number(error, ".1%"), Cell(""), Cell("")])
    note = (
        "Each method's time over the baseline's is predicted by a fit to the other problems. The "
        "error is the root mean square of predicted over measured. The costs are from a fit to all."
    )
    headings = ["size", "predictor", "error", "R^2", "costs"]
    return Table("Predicted against measured", headings, rows, note, grouped=True)


def draw_predictions(studies: dict[str, Study]) -> Figure:
    """A row of panels for each size, and a column for each model."""
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(3.6 * len(MODELS), 0.5 + 3.9 * len(studies)), layout="constrained")
        grid = figure.subplots(len(studies), len(MODELS), squeeze=False)
        marks: dict[str, Artist] = {}
        for panels, (size, found) in zip(grid, studies.items(), strict=True):
            for axes, model in zip(panels, found.fits, strict=True):
                _draw(axes, found, model, size)
                marks |= {method: line for line in axes.lines if (method := line.get_gid())}
        marks["the timings' noise"] = Patch(color=_NOISE)
        legend(figure, list(marks.values()), list(marks), loc="outside lower center", ncols=5)
    return figure


def _draw(axes: Axes, found: Study, model: str, size: str) -> None:
    fit = found.fits[model]
    methods = np.array([each.row.method for each in found.observations])
    for method in dict.fromkeys(methods.tolist()):
        own = methods == method
        style = style_of(method)
        x = np.exp(fit.predicted[own])
        y = np.exp(found.measured[own])
        axes.plot(x, y, ls="", marker=style.marker, color=style.colour, mfc="none", gid=method)

    # All models have the same limits, so that their scatter can be compared.
    logs = np.concatenate([found.measured, *(each.predicted for each in found.fits.values())])
    limits = np.exp([logs.min() - 0.01, logs.max() + 0.01])
    noise = math.exp(found.noise)
    axes.fill_between(limits, limits / noise, limits * noise, color=_NOISE, zorder=0)
    axes.plot(limits, limits, color="0.5", linewidth=0.8, zorder=1)
    baseline = found.observations[0].baseline.method
    axes.set(xlim=limits, ylim=limits, aspect="equal")
    axes.set_xlabel("predicted by a fit to the other problems")
    axes.set_ylabel(f"measured time over {baseline}'s")
    axes.set_title(f"{model.capitalize()}\n{size}: error {fit.error:.1%}", fontsize=9.5)
    axes.spines[["top", "right"]].set_visible(False)


def save_predictions(studies: dict[str, Study], folder: Path) -> Path:
    lines = [
        (size, model, each.row.matrix, each.row.method, math.exp(log), math.exp(each.log))
        for size, found in studies.items()
        for model, fit in found.fits.items()
        for each, log in zip(found.observations, fit.predicted, strict=True)
    ]
    columns = ["size", "model", "matrix", "method", "predicted", "measured"]
    return save_figure(draw_predictions(studies), NAME, columns, lines, folder)
