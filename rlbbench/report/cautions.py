"""Warnings about comparisons that may be false, each with the remedy that has not been tried."""

import math
from collections import defaultdict
from itertools import combinations

from rlbbench.records.row import BAD_RESIDUAL, Row
from rlbbench.report import paper
from rlbbench.report.comparable import cell_text
from rlbbench.report.dataset import Dataset
from rlbbench.report.noise import are_paired, calibration_drift, was_busy
from rlbbench.text.wording import MOST_NAMES, counted, listed

LEAST_SHOWN_DRIFT = 0.005  # which rounds to 1%

# The remedies.
LOCKSTEP = "Time the methods together with --lockstep"
INTERLEAVE = "Time them in turn with --interleave"
ONE_RUN = "Time them all in one run, with --force"
IDLE_MACHINE = "Measure again on an idle machine, with --force"
NO_PAIRING = "No run pairs two BLAS libraries, so repeat both runs on an idle machine"

Pair = tuple[Row, Row]


def cautions(data: Dataset) -> list[str]:
    """Warn of wrong factors, of another analysis than the paper's, and of unsound comparisons."""
    compared = []  # the successful rows of each matrix that has several
    for matrix in data.matrices:
        rows = (data.good_row(matrix, series) for series in data.series)
        succeeded = [row for row in rows if row and row.ok]
        if len(succeeded) > 1:
            compared.append(succeeded)
    return [
        *_wrong_factors(data),
        *_other_analysis(data),
        *_fewer_threads(data),
        *_unpaired(compared),
        *_noisy(compared),
    ]


def _wrong_factors(data: Dataset) -> list[str]:
    wrong = [row for row in data.rows.values() if row.status == BAD_RESIDUAL]
    if not wrong:
        return []
    return [
        f"{counted(len(wrong), 'factor')} failed the check: {_methods(wrong)}, on "
        f"{_matrices(wrong)}. No ratio or verdict counts those matrices for those methods."
    ]


def _other_analysis(data: Dataset) -> list[str]:
    """Warn if the verdicts are on another ordering or merging than the paper's.

    All rows of a dataset have the same, so any row of the paper's size tells.
    """
    row = next(iter(data.by_size.large.rows.values()), None)
    if row is None or (row.ordering, row.merge) == (paper.ORDERING, paper.MERGE_PERCENT):
        return []
    return [
        f"The rows have --ordering {row.ordering} --merge {cell_text(row.merge)}, but the paper's "
        f"claims are about --ordering {paper.ORDERING} --merge {paper.MERGE_PERCENT}. The verdicts "
        "say only whether they carry over."
    ]


def _fewer_threads(data: Dataset) -> list[str]:
    """Warn of rows whose threads the BLAS did not grant, or that the machine has no cores for."""
    rows = [row for row in data.rows.values() if row.ok and row.engine_kind.is_the_papers]
    short = [row for row in rows if row.threads and _working_threads(row) < row.threads]
    if not short:
        return []
    return [
        f"{counted(len(short), 'row')} on {_matrices(short)} had fewer threads at work than were "
        f"asked for: {_working_threads(short[0])} of {short[0].threads}, by `blas_threads` and "
        "`cores`. Verdicts and projections go by those asked for, so run again with no more "
        "--threads than there are cores."
    ]


def _working_threads(row: Row) -> int:
    return min((count for count in (row.threads, row.blas_threads, row.cores) if count), default=0)


def is_noisy(row: Row) -> bool:
    """Tell whether a row has a mark of noise that matters. In lockstep a wide spread does not."""
    return was_busy(row) if row.baseline else bool(row.noise)


def _unpaired(compared: list[list[Row]]) -> list[str]:
    """Warn of rows that were not timed together, once for each remedy."""
    by_remedy: dict[str, list[Pair]] = defaultdict(list)
    for rows in compared:
        for a, b in combinations((row for row in rows if row.factor_s), 2):
            if not are_paired(a, b):
                by_remedy[_remedy_for_pair(a, b)].append((a, b))
    warnings = []
    for remedy, pairs in by_remedy.items():
        rows = [row for pair in pairs for row in pair]
        warnings.append(
            f"{_methods(rows)} were not timed together on {_matrices(rows)}, so any drift of the "
            f"machine's speed is in their ratios. {_drift(pairs)} {remedy}."
        )
    return warnings


def _remedy_for_pair(a: Row, b: Row) -> str:
    if a.engine == b.engine and a.blas != b.blas:
        return NO_PAIRING
    if a.engine == b.engine and a.engine_kind.can_pause:
        return ONE_RUN if a.sequence == b.sequence == "lockstep" else LOCKSTEP
    return ONE_RUN if a.sequence == b.sequence == "interleaved" else INTERLEAVE


def _drift(pairs: list[Pair]) -> str:
    """Say what the calibrations show of the drift between each pair's rows."""
    calibrated = []
    for a, b in pairs:
        drift = calibration_drift(a, b)
        if drift is not None:
            calibrated.append((drift, a, b))
    if not calibrated:
        return "The rows have no common calibration that would show it."
    uncalibrated = len(pairs) - len(calibrated)
    if uncalibrated:
        return (
            f"{uncalibrated} of the {len(pairs)} pairs of rows have no common calibration that "
            f"would show it. Of the others: {_largest_drift(calibrated)}"
        )
    return _largest_drift(calibrated)


def _largest_drift(calibrated: list[tuple[float, Row, Row]]) -> str:
    """Name the pair between whose calibrations the machine changed most."""
    drift, a, b = max(calibrated, key=lambda drift_and_rows: abs(drift_and_rows[0]))
    if abs(drift) < LEAST_SHOWN_DRIFT:
        return "The calibration shows none."
    slower, faster = (a, b) if drift > 0 else (b, a)
    return (
        f"By the calibration it was up to {math.expm1(abs(drift)):.0%} slower for one row than for "
        f"another ({_label(slower)} against {_label(faster)}, on {a.matrix})."
    )


def _noisy(compared: list[list[Row]]) -> list[str]:
    """Warn of rows that are marked noisy, once for each remedy."""
    by_remedy: dict[str, list[Row]] = defaultdict(list)
    for rows in compared:
        for row in filter(is_noisy, rows):
            by_remedy[_remedy_for_noise(row, rows)].append(row)
    warnings = []
    for remedy, rows in by_remedy.items():
        marks = ", ".join(sorted({word for row in rows for word in row.noise.split()}))
        warnings.append(
            f"{counted(len(rows), 'row')} marked noisy ({marks}): {_methods(rows)}, on "
            f"{_matrices(rows)}. {remedy}."
        )
    return warnings


def _remedy_for_noise(row: Row, of_its_matrix: list[Row]) -> str:
    if not row.engine_kind.factors or row.sequence == "lockstep":
        return IDLE_MACHINE
    engines = {other.engine for other in of_its_matrix if other.engine_kind.factors}
    if len(engines) == 1 and row.engine_kind.can_pause:
        return LOCKSTEP
    return IDLE_MACHINE if row.sequence == "interleaved" else INTERLEAVE


def _methods(rows: list[Row]) -> str:
    return listed(list(dict.fromkeys(map(_label, rows))))


def _matrices(rows: list[Row]) -> str:
    names = list(dict.fromkeys(row.matrix for row in rows))
    return listed(names) if len(names) <= MOST_NAMES else counted(len(names), "matrix")


def _label(row: Row) -> str:
    """Name a row's method, with its engine or BLAS if that is not the paper's."""
    if not row.engine_kind.factors:
        return row.method
    if not row.engine_kind.is_the_papers:
        return f"{row.method} on {row.engine}"
    return row.method if row.blas == paper.BLAS else f"{row.method} ({row.blas})"
