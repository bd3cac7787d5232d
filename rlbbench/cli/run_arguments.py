"""The arguments of `run`, which `plan` takes too, and the request that they make."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import click

from rlbbench.cli import options
from rlbbench.cli.analysis_options import all_analyses, analysis_options
from rlbbench.measure.settings import ENGINES, Settings
from rlbbench.records.row import SYMBOLIC, WHOLE, WINDOW
from rlbbench.reorder import PAPER_METHODS

_NAMED_IN_SBATCH = ("partition", "account", "time")  # those that have an option of their own here


class Request(NamedTuple):
    matrices: tuple[str, ...]
    suite: str | None
    out: Path
    settings: Settings  # without the threads that the suite asks for
    sbatch: dict[str, str | bool] | None  # None unless the run is for Slurm
    wait: bool  # for Slurm's jobs


def _choice(*names: str) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


run_arguments = options.together(
    click.argument("matrices", nargs=-1, metavar="[MATRIX]..."),
    click.option(
        "--suite", metavar="NAME|FILE", help="A name from 'rlbbench list', or a TOML file."
    ),
    click.option(
        "--method",
        "methods",
        multiple=True,
        metavar="NAME",
        callback=options.method_names,
        help="A name from 'rlbbench list', module:function or library.so:function. "
        "May be repeated. [default: the paper's six]",
    ),
    click.option(
        "--engine",
        "engines",
        type=_choice(*ENGINES),
        multiple=True,
        default=["rlb"],
        help="May be repeated.",
    ),
    click.option(
        "--blas",
        type=_choice("mkl", "openblas", "auto", "none"),
        default="mkl",
        help="For rlb and rlb-tasks; the latter can do with none.",
    ),
    click.option(
        "--threads",
        type=click.IntRange(1, 1024),
        multiple=True,
        help="May be repeated, for a sweep. [default: the suite's, at most the physical cores]",
    ),
    click.option(
        "--repeats",
        type=click.IntRange(1, 1000),
        default=7,
        help="Times are the median of so many.",
    ),
    analysis_options(can_sweep=True),
    click.option(
        "--values",
        type=_choice("auto", "original", "stand-in"),
        default="auto",
        help="auto uses stand-in values where the matrix has none or is not positive definite.",
    ),
    click.option(
        "--out",
        type=click.Path(path_type=Path),
        default="results",
        metavar="DIR",
        help="For the CSVs.",
    ),
    click.option("--force", is_flag=True, help="Measure again what is already in the CSVs."),
    click.option(
        "--symbolic-only", is_flag=True, help="Blocks, overhead and workspace; no factoring."
    ),
    click.option(
        "--bound", is_flag=True, help="Also compute a lower bound on the weighted blocks."
    ),
    click.option(
        "--interleave", is_flag=True, help="Take methods and engines in turn in each repeat."
    ),
    click.option(
        "--lockstep",
        is_flag=True,
        help="Take methods in turn within each factorization: the least noise.",
    ),
    click.option(
        "--storage",
        type=_choice("auto", WHOLE, WINDOW),
        default="auto",
        help="A window keeps only the live part of rlb's factor; auto takes one if need be.",
    ),
    click.option(
        "--numa",
        type=_choice("auto", "interleave", "first-touch"),
        default="auto",
        help="auto interleaves rlb's factor over several nodes, unless a policy is set.",
    ),
    click.option(
        "--timeout",
        type=options.Finite(min=0, min_open=True),
        metavar="SECONDS",
        help="For each row.",
    ),
    click.option(
        "--cutoff",
        type=options.Finite(min=1, min_open=True),
        metavar="FACTOR",
        help="Stop a method on rlb at so many times the baseline's time, and keep that bound.",
    ),
    click.option("--max-memory", type=options.Size(), help="For each worker, such as 64G."),
    options.cache,
    click.option("--slurm", is_flag=True, help="Submit one exclusive-node job per matrix."),
    click.option("--partition", "--slurm-partition", help="The Slurm partition."),
    click.option("--account", "--slurm-account", help="The Slurm account."),
    click.option(
        "--time", "--slurm-time", help="The limit of a job, in any form that sbatch takes."
    ),
    click.option(
        "--slurm-option",
        "sbatch",
        multiple=True,
        metavar="NAME[=VALUE]",
        help="Any long option of sbatch, as in constraint=skylake. May be repeated.",
    ),
    click.option("--no-wait", is_flag=True, help="Return once the Slurm jobs are submitted."),
)


def request_of(given: dict[str, Any]) -> Request:
    """Check the values of `run_arguments` against each other, and turn them into a request."""
    given = dict(given)  # what is left of it in the end goes into the settings
    matrices = given.pop("matrices")
    suite = given.pop("suite")
    out = given.pop("out")
    is_for_slurm = given.pop("slurm")
    wait = not given.pop("no_wait")
    sbatch = _sbatch_options(given)
    if not is_for_slurm and (sbatch or not wait):
        raise click.UsageError("Slurm's options need --slurm")

    given["cache"] = str(given["cache"])
    given["methods"] = given["methods"] or PAPER_METHODS
    given["engines"] = tuple(dict.fromkeys(given["engines"]))
    if given.pop("symbolic_only"):
        given["engines"] = (SYMBOLIC,)

    counts = tuple(dict.fromkeys(given.pop("threads")))
    if len(counts) == 1:
        given["threads"] = counts[0]
    elif given["engines"] != (SYMBOLIC,):
        given["sweep"] = counts

    analyses = all_analyses(given.pop("ordering"), given.pop("seed"), given.pop("merge"))
    if len(analyses) == 1:
        given |= analyses[0]._asdict()
    else:
        given["analyses"] = analyses

    settings = Settings(**given)
    _check_combination(settings)
    return Request(matrices, suite, out, settings, sbatch if is_for_slurm else None, wait)


def _check_combination(settings: Settings) -> None:
    if settings.lockstep and (settings.interleave or settings.engines != ("rlb",)):
        raise click.UsageError(
            "--lockstep times the engine rlb alone, and excludes --interleave and --symbolic-only"
        )
    if settings.cutoff and "rlb" not in settings.engines:
        raise click.UsageError("--cutoff is for the engine rlb")
    if settings.blas == "none" and "rlb" in settings.engines:
        raise click.UsageError("the engine rlb needs a BLAS; --blas none is for --engine rlb-tasks")
    _check_storage(settings.storage, settings.engines)


def _check_storage(storage: str, engines: tuple[str, ...]) -> None:
    """Refuse a window for an engine that has none. Without factoring, the storage is moot."""
    others = [engine for engine in engines if engine not in ("rlb", SYMBOLIC)]
    if storage == WINDOW and others:
        raise click.UsageError(
            f"--storage window is for the engine rlb alone: {others[0]} keeps its whole factor"
        )


def _sbatch_options(given: dict[str, Any]) -> dict[str, str | bool]:
    """Take Slurm's options out of `given`, and return them by their long names in sbatch."""
    pairs = [(name, value) for name in _NAMED_IN_SBATCH if (value := given.pop(name))]
    for item in given.pop("sbatch"):
        name, _, value = item.partition("=")
        pairs.append((name.lstrip("-").replace("_", "-"), value))

    found: dict[str, str | bool] = {}
    for name, value in pairs:
        if not re.fullmatch(r"[a-z][a-z-]*", name) or not value.isprintable():
            raise click.UsageError(f"{name!r} with the value {value!r} is not an sbatch option")
        if name in found:
            raise click.UsageError(f"sbatch's option {name} is given twice, but takes one value")
        found[name] = value or True
    return found
