"""rlbbench explain"""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rlbbench.cli import options
from rlbbench.cli.analysis_options import analysis_options, one_analysis
from rlbbench.cli.look_options import look_options
from rlbbench.cli.one_matrix import image_path, single_source
from rlbbench.engines import RLB
from rlbbench.errors import RlbbenchError
from rlbbench.measure.settings import USUAL_BASELINE, Settings
from rlbbench.records.row import WHOLE, WINDOW
from rlbbench.reorder import find_method
from rlbbench.report.look import Look
from rlbbench.text.notices import COMPILING, say

if TYPE_CHECKING:
    from rlbbench.campaign.sources import Source
    from rlbbench.records.tally import Comparison

log = logging.getLogger(__name__)
USUAL_PAIR = (USUAL_BASELINE, "PR-work")


def _two_methods(context: Any, parameter: Any, names: tuple[str, ...]) -> tuple[str, ...]:
    """Check the names, and complete the pair from the usual one."""
    methods = options.method_names(context, parameter, names)
    if len(methods) < len(names) or len(methods) > 2:
        raise click.BadParameter(f"name two different methods, not {', '.join(names)}")
    if len(methods) == 2:
        return methods
    if not methods or methods[0] in USUAL_PAIR:
        return USUAL_PAIR
    return (USUAL_BASELINE, methods[0])


@click.command("explain", context_settings={"show_default": True})
@click.argument("matrix")
@click.option(
    "--method",
    "methods",
    multiple=True,
    metavar="NAME",
    callback=_two_methods,
    help="Twice: A, then B. One alone is compared with FARwts. [default: FARwts, PR-work]",
)
@click.option("--blas", type=options.choice("mkl", "openblas", "auto"), default="mkl")
@click.option("--threads", type=options.THREAD_COUNT, help="[default: the physical cores]")
@click.option(
    "--repeats", type=options.REPEAT_COUNT, default=7, help="Times are the mean of so many."
)
@analysis_options(can_sweep=False)
@click.option(
    "--values",
    type=options.choice("auto", "original", "stand-in"),
    default="auto",
    help="As for run.",
)
@click.option(
    "--storage",
    type=options.choice("auto", WHOLE, WINDOW),
    default="auto",
    help="auto takes windows if two whole factors do not fit.",
)
@click.option("--max-memory", type=options.Size(), help="Such as 64G.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="FILE|DIR",
    help="The figure: .png, .pdf, .svg or .eps [default: NAME-explain.png]",
)
@look_options
@options.cache
def command(matrix: str, out: Path | None, look: Look, cache: Path, **fields: Any) -> None:
    """Time two methods in lockstep, and show where the difference between them arises.

    Every call of the BLAS is timed, and counted by its kind, by the width of its source supernode
    and by its shape. A MATRIX is a file, a fetched matrix or a generated problem.
    """
    from rlbbench.campaign.local import thread_counts

    source = single_source(matrix, cache)
    out = image_path(out, f"{source.name}-explain.png", "figure")
    one_analysis(fields["ordering"], fields["seed"], fields["merge"])  # only to check them
    settings = Settings(str(cache), lockstep=True, **fields)
    for method in settings.methods:
        find_method(method).digest()  # a misspelt module is reported before any work

    threads = thread_counts(settings)[0]
    with _bound_to_cores(threads), redirect_stdout(sys.stderr):  # a user's method may print
        comparison = _measure(source, replace(settings, threads=threads))
    _show(comparison, out, look)


@contextmanager
def _bound_to_cores(threads: int) -> Iterator[None]:
    """Give this process the environment of `run`'s worker. A BLAS reads it as it is loaded."""
    from rlbbench.campaign.handle import worker_environment

    environment = worker_environment(RLB.name, threads)
    added = environment.keys() - os.environ.keys()
    os.environ.update({name: environment[name] for name in added})
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def _measure(source: "Source", settings: Settings) -> "Comparison":
    """Analyze the matrix and time both methods, in this process. Errors name the matrix."""
    from rlbbench.cli.progress import watching
    from rlbbench.kernels.code.finding import on_compilation
    from rlbbench.measure.explain.rounds import compare
    from rlbbench.measure.subject import open_subject

    on_compilation(lambda: log.warning(COMPILING))
    digest = source.digest()
    cache = Path(settings.cache)
    try:
        with watching() as watcher:
            watcher.enter(source.name, "")
            matrix, structure, _ = open_subject(
                source.name,
                source.path,
                digest,
                cache,
                settings.analysis,
                watcher.begin,
            )
            return compare(source.name, matrix, structure, settings, watcher.begin)
    except RlbbenchError as error:
        cause = str(error).removeprefix(f"{source}: ")
        raise RlbbenchError(f"{source}: {cause}") from None
    except MemoryError:
        raise RlbbenchError(f"{source}: out of memory") from None


def _show(comparison: "Comparison", out: Path, look: Look) -> None:
    """Print the table and the finding, then draw the figure.

    In that order, a figure which cannot be written does not lose the measurement.
    """
    from rlbbench.cli.tables import print_table
    from rlbbench.report.canvas import write_figure
    from rlbbench.report.explain.figure import draw_parts
    from rlbbench.report.explain.parts import Attribution
    from rlbbench.report.explain.sentence import sentence
    from rlbbench.report.explain.table import parts_table

    attribution = Attribution(comparison)
    finding = sentence(comparison)
    print_table(parts_table(attribution))
    say(finding, sys.stdout)
    if comparison.is_busy:
        log.warning("the machine was busy: stop other work, and measure again")
    write_figure(draw_parts(attribution, finding, look), out, look)
    log.info(f"wrote {out}")
