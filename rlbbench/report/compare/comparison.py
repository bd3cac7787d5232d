"""A whole comparison: its ratios line by line, what else differs, and its warnings."""

import math
from collections import defaultdict
from typing import NamedTuple

from rlbbench.errors import UsageError
from rlbbench.records.pairing import cost
from rlbbench.records.row import Row
from rlbbench.report.cautions import IDLE_MACHINE, LEAST_SHOWN_DRIFT, is_noisy
from rlbbench.report.comparable import cell_text, machine_of
from rlbbench.report.compare.estimates import (
    Estimate,
    Pairing,
    drift_between,
    estimate_ratios,
    overall,
)
from rlbbench.report.compare.matching import Pair, is_symbolic, matched
from rlbbench.report.compare.sides import SETTINGS, Side, differing_settings
from rlbbench.report.dataset import check_metric
from rlbbench.text.wording import counted, listed

ALL_CASES = "all cases"
# A setting whose difference follows from that of another, and so need not be said.
_FOLLOWS_FROM = {
    "method_digest": "method",
    "blas_threads": "threads",
    "seed": "ordering",
    "ordering_file_digest": "ordering",
}
_SETTINGS_BEFORE_FACTORING = (
    "method",
    "method_digest",
    "ordering",
    "seed",
    "merge",
    "ordering_file_digest",
)


class Line(NamedTuple):
    """One matrix's ratio, or a mean of such."""

    side: str  # the one that is over the baseline
    case: str
    matrix: str  # empty for a mean
    matrices: int
    ratio: float
    limits: tuple[float, float] | None
    before: float | None = None
    after: float | None = None
    pairing: str = ""


class Comparison(NamedTuple):
    baseline: str
    metric: str
    lines: list[Line]
    differences: list[str]  # a sentence for each side
    warnings: list[str]


def compare(sides: list[Side], metric: str | None, by: str | None, notes: list[str]) -> Comparison:
    """Compare each further side with the first. `notes` gets what is left out, and why."""
    baseline, *others = sides
    all_rows = [row for side in sides for row in side.rows]
    metric = metric or _usual_metric(sides)
    check_metric(metric)
    lines = []
    differences = []
    all_estimates: list[Estimate] = []
    for side in others:
        estimates = estimate_ratios(matched(baseline, side, metric, notes), metric, all_rows)
        estimates = _without_lockstep_baseline(estimates, notes)
        if estimates:
            lines += _lines(side.name, estimates, metric)
            pairs = [estimate.pair for estimate in estimates]
            differences.append(_differences(baseline.name, side.name, pairs, metric, by))
            all_estimates += estimates
    if not all_estimates:
        raise UsageError(
            f"{listed([side.name for side in sides])}: no matrix has a {metric} on two sides with "
            "like settings. --where chooses among the rows, and --metric another column"
        )
    warnings = [*_unpaired(all_estimates, metric), *_noisy(all_estimates)]
    return Comparison(baseline.name, metric, lines, differences, warnings)


def _without_lockstep_baseline(estimates: list[Estimate], notes: list[str]) -> list[Estimate]:
    """Leave out lockstep's baseline if other methods are paired through it.

    Its own ratio is only the drift between the two runs, which that pairing removes.
    """
    baselines = {
        estimate.pair.after.baseline
        for estimate in estimates
        if estimate.pairing == Pairing.BASELINE
    }

    def is_baseline(pair: Pair) -> bool:
        return pair.after.method in baselines and not differing_settings(pair.before, pair.after)

    kept = [estimate for estimate in estimates if not is_baseline(estimate.pair)]
    if len(kept) < len(estimates):
        notes.append(
            f"{listed(sorted(baselines))} serves to pair the two runs, and is not compared"
        )
    return kept


def _usual_metric(sides: list[Side]) -> str:
    """Take the time if two sides have one. Only rlb times its loading apart."""
    timed_sides = [side for side in sides if any(row.engine_kind.factors for row in side.rows)]
    if len(timed_sides) < 2:
        return "weighted_blocks"
    engines = {row.engine for side in timed_sides for row in side.rows if row.engine_kind.factors}
    return "total_s" if len(engines) > 1 else "factor_s"


def _lines(side: str, estimates: list[Estimate], metric: str) -> list[Line]:
    """List each case's matrices and their mean, and last the mean of all cases."""
    by_case = defaultdict(list)
    for estimate in estimates:
        by_case[estimate.pair.case].append(estimate)
    lines = []
    for case, of_case in by_case.items():
        lines += [_matrix_line(side, estimate, metric) for estimate in of_case]
        if len(of_case) > 1:
            lines.append(_mean_line(side, case, of_case))
    # An unchanged method would dilute the effect of an edit to another.
    edited = [_differ(estimate.pair, "method_digest") for estimate in estimates]
    is_mixed = any(edited) and not all(edited)
    if len(by_case) > 1 and not is_mixed:
        lines.append(_mean_line(side, ALL_CASES, estimates))
    return lines


def _matrix_line(side: str, estimate: Estimate, metric: str) -> Line:
    pair = estimate.pair
    before = cost(pair.before, metric)
    after = cost(pair.after, metric)
    if before and estimate.pairing == Pairing.BASELINE:  # its own seconds have the drift in them
        after = before * estimate.ratio
    return Line(
        side=side,
        case=pair.case,
        matrix=pair.matrix,
        matrices=1,
        ratio=estimate.ratio,
        limits=estimate.limits,
        before=before,
        after=after,
        pairing=str(estimate.pairing),
    )


def _mean_line(side: str, case: str, estimates: list[Estimate]) -> Line:
    mean = overall(estimates)
    limits = (mean.low, mean.high) if mean.matrices > 1 else None
    return Line(side, case, "", mean.matrices, mean.value, limits)


def _differences(before: str, after: str, pairs: list[Pair], metric: str, by: str | None) -> str:
    """Say which recorded settings differ between the two rows of any pair."""
    columns: tuple[str, ...] = SETTINGS
    if is_symbolic(metric):
        columns = _SETTINGS_BEFORE_FACTORING
        if metric.endswith("_s"):  # unlike a count, a time depends on the machine
            columns += ("cpu", "versions")
    parts = []
    for column in columns:
        differing = [pair for pair in pairs if _is_worth_naming(pair, column)]
        if differing and column != by:
            parts.append(_difference(column, differing, len(pairs)))
    surprises = sum(1 for pair in pairs if _has_other_supernodes(pair))
    if surprises:
        parts.append(f"the supernodes, in spite of equal settings ({counted(surprises, 'ratio')})")
    if not parts:
        extent = "nothing else" if by else "no setting"
        return f"{after} and {before} differ in {extent} that the rows record."
    return f"{after} {'also ' if by else ''}differs from {before} in {'; '.join(parts)}."


def _differ(pair: Pair, column: str) -> bool:
    return pair.before.setting(column) != pair.after.setting(column)


def _is_worth_naming(pair: Pair, column: str) -> bool:
    cause = _FOLLOWS_FROM.get(column)
    return _differ(pair, column) and not (cause and _differ(pair, cause))


def _has_other_supernodes(pair: Pair) -> bool:
    """Tell whether the supernodes differ, although the settings that decide them do not."""
    analysis = ("ordering", "seed", "merge", "ordering_file_digest")
    return _differ(pair, "ordering_digest") and not any(_differ(pair, c) for c in analysis)


def _difference(column: str, differing: list[Pair], total: int) -> str:
    """Word how a setting differs, as in 'blas (openblas against mkl, in 3 of 8 ratios)'."""
    changes = dict.fromkeys(_change(column, pair.before, pair.after) for pair in differing)
    share = f", in {len(differing)} of {total} ratios" if len(differing) < total else ""
    return f"{column} ({listed(list(changes))}{share})"


def _change(column: str, before: Row, after: Row) -> str:
    old = cell_text(before.setting(column))
    new = cell_text(after.setting(column))
    if column == "versions":  # name only the packages that differ
        old_packages = old.split(", ")
        new_packages = new.split(", ")
        old = ", ".join(package for package in old_packages if package not in new_packages)
        new = ", ".join(package for package in new_packages if package not in old_packages)
    return f"{new or 'blank'} against {old or 'blank'}"


def _unpaired(estimates: list[Estimate], metric: str) -> list[str]:
    """Warn of timings that were not paired."""
    apart = [estimate for estimate in estimates if estimate.pairing == Pairing.APART]
    if not apart or not metric.endswith("_s"):
        return []
    pairs = [estimate.pair for estimate in apart]
    sentences = [
        f"The timings were not paired in {len(apart)} of {counted(len(estimates), 'ratio')}, so "
        "any drift of the machine's speed is in those."
    ]
    if not is_symbolic(metric):
        sentences += [_drift(pairs), _remedy(pairs)]
    single = sum(1 for estimate in apart if estimate.limits is None)
    if single:
        sentences.append(f"No interval can be given for {single}, for lack of repeated timings.")
    return [" ".join(sentences)]


def _drift(pairs: list[Pair]) -> str:
    """Say what the calibrations show of the drift between the sides."""
    drifts = []
    for pair in pairs:
        drift = drift_between(pair)
        if drift is not None:
            drifts.append((abs(drift), pair.matrix))
    if not drifts:
        return "The sides have no common calibration that would show it."
    largest, matrix = max(drifts)
    if largest < LEAST_SHOWN_DRIFT:
        return "The calibration shows none."
    return f"The calibration shows up to {math.expm1(largest):.0%}, on {matrix}."


def _remedy(pairs: list[Pair]) -> str:
    """Say how these unpaired rows could be paired, if they can."""
    can_pause = all(pair.after.engine_kind.can_pause for pair in pairs)
    if can_pause and all(_is_about_methods(pair.before, pair.after) for pair in pairs):
        return "To pair them, add --lockstep --method FARwts to the run of each side."
    if all(_differ(pair, "engine") and not _differ(pair, "cpu") for pair in pairs):
        return "To pair them, time the engines in one run with --interleave."
    return "Repeat both runs on an idle machine before you trust a small difference."


def _is_about_methods(a: Row, b: Row) -> bool:
    """Tell whether two rows differ in their method or its version, and ran alike otherwise."""

    def conditions(row: Row) -> tuple[object, ...]:
        return machine_of(row), row.analysis, row.threads, row.engine, row.blas

    is_other_method = (a.method, a.method_digest) != (b.method, b.method_digest)
    return is_other_method and conditions(a) == conditions(b)


def _noisy(estimates: list[Estimate]) -> list[str]:
    """Warn of timed rows that are marked noisy."""
    noisy = {}  # by id, since a row of the baseline may be in several pairs
    for estimate in estimates:
        if estimate.pairing == Pairing.EXACT:
            continue
        for row in (estimate.pair.before, estimate.pair.after):
            # Without pairing every mark matters, even that of a wide spread in lockstep.
            matters = bool(row.noise) if estimate.pairing == Pairing.APART else is_noisy(row)
            if matters:
                noisy[id(row)] = (estimate.pair.matrix, row)
    if not noisy:
        return []
    marks = sorted({word for _, row in noisy.values() for word in row.noise.split()})
    matrices = listed(list(dict.fromkeys(matrix for matrix, _ in noisy.values())))
    return [
        f"{counted(len(noisy), 'row')} marked noisy ({', '.join(marks)}), on {matrices}. "
        f"{IDLE_MACHINE}."
    ]
