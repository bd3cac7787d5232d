"""Whether an engine that has a window keeps each whole factor, or is timed in the window."""

from collections.abc import Iterator
from contextlib import contextmanager

from rlbbench.errors import NotEnoughMemoryError
from rlbbench.matrix.symmetric import SymmetricMatrix
from rlbbench.measure.calls import Demand
from rlbbench.measure.sizes import FLOAT_BYTES, MEMORY_SHARE, Sizes, bytes_beside_factors
from rlbbench.numeric.rlb.window import BYTES_PER_COLUMN
from rlbbench.numeric.rlb.window_layout import WindowLayout, lay_out_window
from rlbbench.symbolic.blocks import count_blocks
from rlbbench.symbolic.structure import Structure
from rlbbench.system.memory import format_bytes, headroom_bytes


def whole_bytes(structure: Structure) -> int:
    """Return the memory of one whole factor, with a full rectangle for each supernode."""
    return FLOAT_BYTES * structure.rectangle_entries()


def window_bytes(layout: WindowLayout, n: int) -> int:
    """Return the memory of one factorization in a window, with the vectors for its check."""
    return FLOAT_BYTES * layout.entries + BYTES_PER_COLUMN * n


def sizes_of(matrix: SymmetricMatrix, structure: Structure) -> Sizes:
    """Count what `plan` needs to know."""
    from rlbbench.reorder.distances import distance_matrix_bytes

    return Sizes(
        n=matrix.n,
        entries=len(matrix.rows),
        flops=sum(structure.work().tolist()),
        whole_bytes=whole_bytes(structure),
        window_bytes=int(window_bytes(lay_out_window(structure), structure.n)),
        distance_bytes=int(distance_matrix_bytes(structure)),
        reordering_bytes=int(_reordering_bytes(structure)),
    )


def why_a_window(
    matrix: SymmetricMatrix,
    structure: Structure,
    layout: WindowLayout,
    demand: Demand,
    max_memory: int | None,
) -> str:
    """Say why a window is the better storage, or return nothing if whole factors are.

    They are if all of them fit at once, or if a window would save nothing.
    """
    whole = whole_bytes(structure)
    window = window_bytes(layout, structure.n)
    needed = (
        demand.factors * whole
        + demand.reorderings * _reordering_bytes(structure)
        + bytes_beside_factors(matrix.n, len(matrix.rows))
    )
    if needed <= MEMORY_SHARE * headroom_bytes(max_memory) or window >= whole:
        return ""
    whole_size = format_bytes(whole)
    window_size = format_bytes(FLOAT_BYTES * layout.entries)
    if demand.factors == 1:
        return (
            f"no room for the whole factor of {whole_size} with a margin; "
            f"timing in a window of {window_size}"
        )
    return (
        f"no room for {demand.factors} whole factors of {whole_size} at once; "
        f"timing in windows of {window_size}"
    )


@contextmanager
def suggesting_a_window(structure: Structure) -> Iterator[None]:
    """Add the remedy to an error that whole factors do not fit, if a window is smaller."""
    try:
        yield
    except NotEnoughMemoryError as error:
        layout = lay_out_window(structure)
        whole = whole_bytes(structure)
        if window_bytes(layout, structure.n) >= whole:
            raise
        window_size = format_bytes(FLOAT_BYTES * layout.entries)
        remedy = (
            f"With --storage window, a factor takes {window_size} in place "
            f"of {format_bytes(whole)}. Give that for all methods: a report does not mix the two"
        )
        raise NotEnoughMemoryError(f"{error}. {remedy}") from None


def _reordering_bytes(structure: Structure) -> int:
    """Estimate, generously, the memory for one method's rows, permutation and plan.

    A plan has three int32 for each block, and reordering leaves fewer blocks than there are now.
    """
    arrays = structure.rows.nbytes + structure.perm.nbytes
    return arrays + 12 * count_blocks(structure).blocks + 16 * structure.supernodes
