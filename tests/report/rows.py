"""Made-up results with known answers."""

from pathlib import Path

import numpy as np

from rlbbench.records.csv_format import rows_bytes
from rlbbench.records.row import Row
from rlbbench.report.paper import paper_matrices

AWKWARD = ["<b>&", "=1+1", "_a", "$x$", "a|b\\c", "café"]
UNFACTORED = {"engine": "symbolic", "blas": "", "threads": None, "factor_s": None, "values": ""}
ITS_OWN = sorted(paper_matrices())


def row(matrix, method, times=(1.0,), **changes):
    cells = {
        **{"schema": 1, "matrix": matrix, "method": method, "engine": "rlb", "blas": "mkl"},
        **{"threads": 2, "status": "ok", "values": "original", "cpu": "test", "merge": 12.5},
        **{"n": 10**6, "nnz_l": 5000, "flops": 10**12, "merged_flops": 1005 * 10**9},
        **{"blocks": 1234, "weighted_blocks": 9000, "workspace_bytes": 4096, "ordering": "metis"},
        **{"factor_s": float(np.median(times)), "factor_times_s": list(map(float, times))},
        **{"load_s": 0.125, "overhead_s": 0.001, "ordering_digest": "h1", "matrix_digest": "h2"},
        **{"supernodes": 10**4, "widest_supernode": 5000},
        "measured_at": "2026-01-01T00:00:00Z",
        **changes,
    }
    return Row(**cells)


def campaign(slowness, matrices=range(21), noise=0.02, seed=0, **changes):
    """`slowness` gives each method's true time; `changes` has further columns by method."""
    rng = np.random.default_rng(seed)
    return [
        row(
            str(name),
            method,
            (k + 1) * factor * rng.lognormal(0, noise, 7),
            **changes.get(method, {}),
        )
        for k, name in enumerate(matrices)
        for method, factor in slowness.items()
    ]


def save(rows, name="r.csv"):
    Path(name).write_bytes(rows_bytes(rows))
    return name
