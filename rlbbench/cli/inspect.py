"""rlbbench inspect"""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rlbbench.cli import options
from rlbbench.cli.analysis_options import analysis_options, one_analysis
from rlbbench.cli.look_options import look_options
from rlbbench.cli.one_matrix import image_path, single_source
from rlbbench.errors import UsageError
from rlbbench.records.analysis import SymbolicOptions
from rlbbench.reorder import find_method
from rlbbench.report.look import Look
from rlbbench.sources.formats.names import matrix_name
from rlbbench.system.memory import format_bytes
from rlbbench.text.notices import COMPILING, printable

if TYPE_CHECKING:
    from rlbbench.measure.subject import Subject
    from rlbbench.symbolic.structure import Structure

log = logging.getLogger(__name__)
USUAL_METHODS = ("none", "PR-work", "FARwts", "PR-polish")
USUALLY_EXPORTED = "PR-work"
_LABEL_WIDTH = 22  # characters

# The bytes of a value of the matrix or its factor, of a row index, and of a column's start
_VALUE_BYTES = 8
_ROW_BYTES = 4
_START_BYTES = 8


@click.command("inspect")
@click.argument("matrix")
@click.option(
    "--method",
    "methods",
    multiple=True,
    metavar="NAME",
    callback=options.method_names,
    help=f"May be repeated. [default: {', '.join(USUAL_METHODS)}]",
)
@click.option(
    "--supernode", type=click.IntRange(min=0), help="The one to draw. [default: a much updated one]"
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="FILE|DIR",
    help=".png, .pdf, .svg or .eps [default: NAME-supernode.png]",
)
@click.option(
    "--export",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE",
    help=f"Write the structure after one method [{USUALLY_EXPORTED}] as .npz or .mat.",
)
@analysis_options(can_sweep=False)
@look_options
@options.cache
def command(
    matrix: str,
    methods: tuple[str, ...],
    supernode: int | None,
    out: Path | None,
    export: Path | None,
    ordering: str,
    seed: int | None,
    merge: float,
    look: Look,
    cache: Path,
) -> None:
    """Print a matrix's symbolic statistics and memory needs, and draw one supernode's blocks."""
    from rlbbench.kernels.code.finding import on_compilation
    from rlbbench.measure.subject import open_subject
    from rlbbench.report.canvas import write_figure
    from rlbbench.report.picture import draw_supernode, most_updated_supernode

    if export:
        _check_export(export, methods, matrix, ordering)
    exported = methods[0] if methods else USUALLY_EXPORTED
    methods = methods or USUAL_METHODS
    for method in methods:
        find_method(method).digest()  # a misspelt module is reported before any work
    analysis = one_analysis(ordering, seed, merge)
    source = single_source(matrix, cache)
    out = image_path(out, f"{source.name}-supernode.png", "picture")

    on_compilation(lambda: log.warning(COMPILING))
    subject = open_subject(source.name, source.path, source.digest(), cache, analysis)
    target = most_updated_supernode(subject.structure) if supernode is None else supernode
    if target >= subject.structure.supernodes:
        raise UsageError(f"{source}: supernodes go from 0 to {subject.structure.supernodes - 1}")

    statistics = {"matrix": source.name, **_statistics(subject, methods)}
    for label, text in statistics.items():
        click.echo(f"{label}:".ljust(_LABEL_WIDTH) + printable(text))
    structures = _compare_methods(subject.structure, methods)
    if export:
        from rlbbench.sources.export import export_structure

        origin = {"matrix": source.name, "method": exported, "analysis": _describe(analysis)}
        export_structure(export, subject.structure, structures[exported], origin)
        log.info(f"wrote {export}, with the structure after {exported}")
    write_figure(draw_supernode(source.name, target, structures, look), out, look)
    log.info(f"wrote {out}")


def _compare_methods(structure: "Structure", methods: tuple[str, ...]) -> dict[str, "Structure"]:
    """Print a table of the methods' blocks and workspace, and return the structure after each."""
    from rlbbench.cli.tables import print_table
    from rlbbench.measure.overhead import measure_reordering
    from rlbbench.report.table import Cell, Table, number

    structures = {}
    rows = []
    for method in methods:
        structures[method], facts = measure_reordering(structure, find_method(method), repeats=1)
        counts = (facts.blocks, facts.weighted_blocks, facts.blas_calls, facts.workspace_bytes)
        rows.append([Cell(method), *(number(count, ",") for count in counts)])
    headings = ["method", "blocks", "weighted_blocks", "blas_calls", "workspace_bytes"]
    print_table(Table("", headings, rows))
    return structures


def _describe(analysis: SymbolicOptions) -> str:
    """Return a text such as 'ordering amd, merge 12.5'."""
    settings = analysis._asdict()
    return ", ".join(f"{name} {value}" for name, value in settings.items() if value is not None)


def _check_export(path: Path, methods: tuple[str, ...], matrix: str, ordering: str) -> None:
    """Refuse an unknown format, a path that is one of the inputs, and several methods."""
    if path.suffix.lower() not in (".npz", ".mat"):
        raise UsageError(f"{path}: --export writes .npz or .mat")
    ordering_file = SymbolicOptions(ordering).ordering_file(matrix_name(matrix))
    for noun, name in (("matrix", matrix), ("ordering", ordering_file)):
        if path.resolve() == Path(name).expanduser().resolve():
            raise UsageError(f"{path}: that is the {noun}, which --export would overwrite")
    if len(methods) > 1:
        raise UsageError(f"--export takes one --method, not {len(methods)}")


def _statistics(subject: "Subject", methods: tuple[str, ...]) -> dict[str, str]:
    """Return the lines to print, by their labels. A TSP whose matrix does not fit is refused."""
    from rlbbench.numeric.rlb.window_layout import lay_out_window
    from rlbbench.reorder.distances import distance_matrix_bytes
    from rlbbench.system.memory import available_bytes, require_memory

    matrix, structure, facts = subject
    tsp_bytes = distance_matrix_bytes(structure)
    if any(find_method(method).needs_distance_matrix for method in methods):
        require_memory(tsp_bytes, "TSP's distance matrix")
    assert facts.nnz_l and facts.merged_nnz_l and facts.flops and facts.merged_flops
    added_entries = facts.merged_nnz_l / facts.nnz_l - 1
    added_work = facts.merged_flops / facts.flops - 1
    matrix_bytes = (_VALUE_BYTES + _ROW_BYTES) * len(matrix.rows) + _START_BYTES * matrix.n
    return {
        "n": f"{facts.n:,}",
        "entries": f"{facts.entries:,}",
        "nnz_l": f"{facts.nnz_l:,}",
        "flops": f"{facts.flops:,}",
        "supernodes": f"{facts.supernodes:,}",
        "widest supernode": f"{facts.widest_supernode:,}",
        "merging adds": f"{added_entries:.1%} entries, {added_work:.1%} work",
        "memory, matrix": format_bytes(matrix_bytes),
        "memory, factor (rlb)": format_bytes(_VALUE_BYTES * structure.rectangle_entries()),
        "memory, window (rlb)": format_bytes(_VALUE_BYTES * lay_out_window(structure).entries),
        "memory, TSP": format_bytes(tsp_bytes),
        "memory available": format_bytes(available_bytes()),
    }
