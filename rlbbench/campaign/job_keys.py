"""What makes two requests the same Slurm job. The key names the job and its folder."""

from collections.abc import Mapping
from dataclasses import make_dataclass

from rlbbench.campaign.scheduler import named_clusters
from rlbbench.measure.settings import Settings
from rlbbench.records.analysis import USUAL_SEED
from rlbbench.records.row import Row
from rlbbench.system.names import text_digest

_PLACEMENT = ("partition", "constraint", "nodelist")  # options that choose the hardware


def job_key(rows: list[Row], settings: Settings, options: Mapping[str, object]) -> str:
    """Return the key of a request. `rows` are those requested of one matrix.

    Blank fields do not count, so a field can be added here without changing any key, as long as it
    is blank by default.
    """
    first = min(rows, key=lambda row: repr(row.analysis))  # whatever the order of a sweep
    fields = {
        "matrix": first.matrix,
        "source": first.source_digest,
        "methods": sorted({(row.method, row.method_digest) for row in rows}),
        "engines": sorted(settings.engines),
        "blas": settings.blas,
        "threads": settings.threads,
        "sweep": sorted(settings.sweep),
        "cutoff": settings.cutoff,
        "suite_threads": settings.suite_threads,
        "repeats": first.repeats,
        "ordering": first.ordering,
        "merge": first.merge,
        "seed": None if first.seed == USUAL_SEED else first.seed,
        "ordering_files": sorted({row.ordering_file_digest for row in rows} - {""}),
        "analyses": sorted(repr(tuple(analysis)) for analysis in settings.analyses),
        "values": first.values_option,
        "sequence": first.sequence,
        "numa": first.numa_option,
        "storage": "" if settings.storage == "auto" else settings.storage,
        "bound": settings.bound,
        **{name: options.get(name) for name in _PLACEMENT},
        "clusters": named_clusters(options),
    }
    return text_digest(sorted((name, value) for name, value in fields.items() if value))


# The columns of a row, and the fields of `Settings`, in release c143f4b.
_FIRST_COLUMNS = """
    schema matrix method engine blas threads status values n entries nnz_l flops supernodes blocks
    weighted_blocks blas_calls overhead_s workspace_bytes load_s factor_s residual logdet
    weighted_bound merged_nnz_l merged_flops factor_bytes predicted_bytes peak_bytes read_s
    ordering_s symbolic_s plan_s solve_s factor_times_s load_times_s overhead_times_s spread
    busy_cores noise message ordering merge repeats sequence values_option blas_threads affinity
    source_digest matrix_digest ordering_digest method_digest cpu cores numa_nodes memory_gib
    versions measured_at
"""
_FIRST_SETTINGS = """
    cache methods engines blas threads suite_threads repeats ordering merge values interleave bound
    force timeout max_memory
"""


def first_release_key(rows: list[Row], settings: Settings, options: Mapping[str, object]) -> str:
    """Return the key that release c143f4b gave the request, from all its columns and settings."""
    later_options = [
        rows[0].numa_option,
        rows[0].ordering_file_digest,
        rows[0].seed not in (None, USUAL_SEED),
        settings.sweep,
        settings.analyses,
        settings.cutoff,
        settings.storage != "auto",
    ]
    if any(later_options):  # it had no such request
        return job_key(rows, settings, options)
    values = {name: getattr(settings, name) for name in _FIRST_SETTINGS.split()}
    values |= {"cache": "", "force": False, "timeout": None, "max_memory": None}
    cells = [{name: row.cell(name) for name in _FIRST_COLUMNS.split()} for row in rows]
    as_released = make_dataclass("Settings", list(values))(**values)  # its repr is digested
    return text_digest(cells, as_released, [options.get(name) for name in _PLACEMENT])
