"""Predicted against measured time: what the models' fits come to in words, a table and a figure."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from rlbbench.text.wording import counted

from rlbbench.report.canvas import Canvas, save_figure, styled
from rlbbench.report.dataset import Dataset
from rlbbench.report.look import DEFAULT_LOOK, Look
from rlbbench.report.model import MODELS, WEIGHTED_BLOCKS, Study, UnfitError, study
from rlbbench.report.styles import Style, curve_styles
from rlbbench.report.table import Cell, Table, number

NAME = "model"
PANEL_EMS = (28, 26)  # width and height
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
            sentences.append(_result(studies[size], size) + _left_out(studies[size], part))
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


def _left_out(found: Study, timed: Dataset) -> str:
    missing = len(timed.matrices) - len(found.matrices)
    if not missing:
        return ""
    return (
        f" The fit leaves out {missing} of the {len(timed.matrices)} timed problems, whose rows "
        "lack a count, have unsound timings or are on other threads."
    )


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


def draw_predictions(studies: dict[str, Study], look: Look = DEFAULT_LOOK) -> Figure:
    """Draw a line of panels for each size, with a panel for each model."""
    lines = [[(size, model) for model in found.fits] for size, found in studies.items()]
    observations = [each for found in studies.values() for each in found.observations]
    methods = list(dict.fromkeys(each.row.method for each in observations))
    styles = dict(zip(methods, curve_styles(methods), strict=True))
    panel_width, panel_height = PANEL_EMS
    with styled(look):
        canvas = Canvas(look, panel_width * len(MODELS))
        rows = canvas.panels(lines, panel_width)
        marks: dict[str, Artist] = {}
        for axes, (size, model) in (pane for row in rows for pane in row):
            marks |= _draw(axes, studies[size], model, styles)
            error = studies[size].fits[model].error
            title = f"{model.capitalize()}\n{size}: error {error:.1%}"
            axes.set_title(canvas.wrapped(title, canvas.width / len(rows[0]) - look.ems(3)))
        marks["the timings' noise"] = Patch(color=_NOISE)
        canvas.legend(list(marks.values()), list(marks))
        return canvas.finished(panel_height * len(rows))


def _draw(axes: Axes, found: Study, model: str, styles: dict[str, Style]) -> dict[str, Artist]:
    """Draw one model's panel, and return each method's points."""
    fit = found.fits[model]
    methods = np.array([each.row.method for each in found.observations])
    marks: dict[str, Artist] = {}
    for method in dict.fromkeys(methods.tolist()):
        style = styles[method]
        x = np.exp(fit.predicted[methods == method])
        y = np.exp(found.measured[methods == method])
        [marks[method]] = axes.plot(x, y, ls="", marker=style.marker, c=style.colour, mfc="none")

    # All models have the same limits, so that their scatter can be compared.
    logs = np.concatenate([found.measured, *(each.predicted for each in found.fits.values())])
    limits = np.exp([logs.min() - 0.01, logs.max() + 0.01])
    noise = math.exp(found.noise)
    axes.fill_between(limits, limits / noise, limits * noise, color=_NOISE, zorder=0)
    axes.plot(limits, limits, color="0.5", linewidth=0.8, zorder=1)
    baseline = found.observations[0].baseline.method
    axes.set(xlim=limits, ylim=limits, aspect="equal")
    axes.set_xlabel("predicted from the other problems")
    axes.set_ylabel(f"measured time over {baseline}'s")
    return marks


def save_predictions(studies: dict[str, Study], folder: Path, look: Look = DEFAULT_LOOK) -> Path:
    lines = [
        (size, model, each.row.matrix, each.row.method, math.exp(log), math.exp(each.log))
        for size, found in studies.items()
        for model, fit in found.fits.items()
        for each, log in zip(found.observations, fit.predicted, strict=True)
    ]
    columns = ["size", "model", "matrix", "method", "predicted", "measured"]
    return save_figure(draw_predictions(studies, look), NAME, columns, lines, folder, look)
