"""Predicted against measured time: what the models' fits come to in words, a table and a figure."""

import math
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rlbbench.report.canvas import Canvas, save_figure, styled
from rlbbench.report.dataset import Dataset
from rlbbench.report.look import DEFAULT_LOOK, Look
from rlbbench.report.model import MODELS, WEIGHTED_BLOCKS, Study, UnfitError, study
from rlbbench.report.styles import Style, curve_styles
from rlbbench.report.table import Cell, Table, number
from rlbbench.text.wording import counted

NAME = "model"
PANEL_EMS = (28, 26)  # width and height
_NOISE_COLOUR = "0.92"
_LEAST_SHOWN_FLOPS = 0.5  # a smaller cost would round to 0
_UNITS = {  # what each column counts
    "blas_calls": "call",
    "packed_entries": "packed entry",
    "weighted_blocks": "weighted block",
}


class Predictions(NamedTuple):
    studies: dict[str, Study]  # by size, where the rows support a fit
    sentences: list[str]  # for each size that was timed, the result or why there is none


def predictions(data: Dataset) -> Predictions:
    """Fit the models for each size apart, and word the results."""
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


def _result(fitted: Study, size: str) -> str:
    """Name the best model, if it has passed its test, and set the others beside it."""
    best = fitted.fits[fitted.best]
    if not fitted.predicts(fitted.best):
        return (
            f"{size.capitalize()}, no model is shown to predict the time. On problems outside the "
            f"fit the best misses by {best.error:.1%}, and taking all methods for equal by "
            f"{fitted.error_without_a_model:.1%}."
        )
    sentences = [
        f"{size.capitalize()}, {fitted.best} predict best: they miss a ratio of times by "
        f"{best.error:.1%} on problems outside the fit, where the timings' noise is "
        f"{fitted.noise:.1%}."
    ]
    for model, fit in fitted.fits.items():
        if model == fitted.best:
            continue
        comparison = "is worse"
        if not fitted.is_closer(best.predicted, fit.predicted):
            comparison = f"{counted(len(fitted.matrices), 'problem')} cannot tell from that"
        alone = " alone" if model == WEIGHTED_BLOCKS else ""
        sentences.append(
            f"{model.capitalize()}{alone} miss by {fit.error:.1%}, which {comparison}."
        )
    return " ".join(sentences)


def _left_out(fitted: Study, timed: Dataset) -> str:
    """Say how many timed problems the fit leaves out, if any."""
    missing = len(timed.matrices) - len(fitted.matrices)
    if not missing:
        return ""
    return (
        f" The fit leaves out {missing} of the {len(timed.matrices)} timed problems, whose rows "
        "lack a count, have unsound timings or are on other threads."
    )


def costs_in_words(fitted: Study, model: str) -> str:
    """Word a model's costs, if it has passed its test and the rows tell them apart."""
    if not fitted.predicts(model):
        return "not shown to predict the time"
    if not fitted.separates(model):
        return "its counts rise and fall together, so neither has a cost of its own"
    nanoseconds_per_flop = 1e9 * fitted.seconds_per_flop(model)
    parts = []
    for column, flops in zip(MODELS[model], fitted.fits[model].costs, strict=True):
        nanoseconds = flops * nanoseconds_per_flop
        time = f"{nanoseconds:,.0f}" if nanoseconds >= 10 else f"{nanoseconds:.2f}"
        cost = f"{flops:,.0f} flops or {time} ns" if flops >= _LEAST_SHOWN_FLOPS else "nothing"
        parts.append(f"{cost} a {_UNITS[column]}")
    return ", ".join(parts)


def predictions_table(predicted: Predictions) -> Table:
    rows = []
    for size, fitted in predicted.studies.items():
        ratios = counted(len(fitted.observations), "ratio")
        where = Cell(f"{size}: {ratios} on {counted(len(fitted.matrices), 'problem')}")
        for model, fit in fitted.fits.items():
            quality = number(fit.error, ".1%"), number(fit.r_squared, ".2f")
            rows.append([where, Cell(model), *quality, Cell(costs_in_words(fitted, model))])
        for name, error in (
            ("all methods equal", fitted.error_without_a_model),
            ("(the timings' own noise)", fitted.noise),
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
    lines = [[(size, model) for model in fitted.fits] for size, fitted in studies.items()]
    observations = [
        observation for fitted in studies.values() for observation in fitted.observations
    ]
    methods = list(dict.fromkeys(observation.row.method for observation in observations))
    styles = dict(zip(methods, curve_styles(methods), strict=True))
    panel_width, panel_height = PANEL_EMS
    with styled(look):
        canvas = Canvas(look, panel_width * len(MODELS))
        rows = canvas.panels(lines, panel_width)
        marks: dict[str, Artist] = {}
        for axes, (size, model) in chain.from_iterable(rows):
            marks |= _draw(axes, studies[size], model, styles)
            error = studies[size].fits[model].error
            title = f"{model.capitalize()}\n{size}: error {error:.1%}"
            axes.set_title(canvas.wrapped(title, canvas.width / len(rows[0]) - look.ems(3)))
        marks["the timings' noise"] = Patch(color=_NOISE_COLOUR)
        canvas.legend(list(marks.values()), list(marks))
        return canvas.finished(panel_height * len(rows))


def _draw(axes: Axes, fitted: Study, model: str, styles: dict[str, Style]) -> dict[str, Artist]:
    """Draw one model's panel, and return each method's points."""
    fit = fitted.fits[model]
    methods = np.array([observation.row.method for observation in fitted.observations])
    marks: dict[str, Artist] = {}
    for method in dict.fromkeys(methods.tolist()):
        style = styles[method]
        x = np.exp(fit.predicted[methods == method])
        y = np.exp(fitted.measured[methods == method])
        [marks[method]] = axes.plot(x, y, ls="", marker=style.marker, c=style.colour, mfc="none")

    # All models have the same limits, so that their scatter can be compared.
    logs = np.concatenate([fitted.measured, *(other.predicted for other in fitted.fits.values())])
    limits = np.exp([logs.min() - 0.01, logs.max() + 0.01])
    noise = math.exp(fitted.noise)
    axes.fill_between(limits, limits / noise, limits * noise, color=_NOISE_COLOUR, zorder=0)
    axes.plot(limits, limits, color="0.5", linewidth=0.8, zorder=1)
    baseline = fitted.observations[0].baseline.method
    axes.set(xlim=limits, ylim=limits, aspect="equal")
    axes.set_xlabel("predicted from the other problems")
    axes.set_ylabel(f"measured time over {baseline}'s")
    return marks


def save_predictions(studies: dict[str, Study], folder: Path, look: Look = DEFAULT_LOOK) -> Path:
    lines = [
        (
            size,
            model,
            observation.row.matrix,
            observation.row.method,
            math.exp(log),
            math.exp(observation.log),
        )
        for size, fitted in studies.items()
        for model, fit in fitted.fits.items()
        for observation, log in zip(fitted.observations, fit.predicted, strict=True)
    ]
    columns = ["size", "model", "matrix", "method", "predicted", "measured"]
    return save_figure(draw_predictions(studies, look), NAME, columns, lines, folder, look)
