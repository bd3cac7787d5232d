"""What a few small problems showed, in a few lines: the demo's last screen."""

from rlbbench.report.dataset import Dataset, Series
from rlbbench.report.intervals import Interval
from rlbbench.report.paper import PR, TSP
from rlbbench.report.ratios import ratio
from rlbbench.report.table import Cell, Table, number
from rlbbench.text.wording import counted

# The table's headings, and the columns that they show.
_COSTS = {"blocks": "blocks", "reordering time": "overhead_s", "workspace": "workspace_bytes"}


def short_table(data: Dataset) -> Table:
    """Tabulate each method's time and costs over FARwts's."""
    baseline = data.find(TSP) or data.series[0]
    rows = []
    for series in data.series:
        time = ratio(data, series, baseline, "factor_s")
        costs = [ratio(data, series, baseline, metric) for metric in _COSTS.values()]
        time_cell = Cell("")
        if time:
            time_cell = Cell("1" if series == baseline else str(time), time.value)
        cost_cells = [number(cost.value if cost else None, ".2f") for cost in costs]
        rows.append([Cell(series.method), time_cell, *cost_cells])
    title = f"Relative to {baseline.method}, on {counted(len(data.matrices), 'small problem')}"
    note = "Geometric means, with a 95% interval. Less is better."
    return Table(title, ["method", "factorization time", *_COSTS], rows, note)


def short_findings(data: Dataset) -> list[str]:
    """Say how the best TSP and the best PR of the paper compare here."""
    tsp = data.find(TSP)
    pr = data.find(PR)
    findings = _tsp_against_pr(data, tsp, pr) if tsp and pr else []
    limit = (
        "The paper's matrices are far larger, and there such differences shrink. So these problems "
        "decide none of its claims."
    )
    return [*findings, limit]


def _tsp_against_pr(data: Dataset, tsp: Series, pr: Series) -> list[str]:
    time = ratio(data, tsp, pr, "factor_s")
    with_overhead = ratio(data, tsp, pr, "factor_overhead_s")
    workspace = ratio(data, tsp, pr, "workspace_bytes")
    if not (time and with_overhead and workspace):
        return []
    return [
        f"After the travelling-salesman reordering {TSP}, factoring takes {_more_or_less(time)} "
        f"after partition refinement ({PR}).",
        f"With the reordering's own time added, {TSP} takes {_more_or_less(with_overhead)} {PR}. "
        f"It needs {workspace.value:.1f} times the workspace.",
    ]


def _more_or_less(time: Interval) -> str:
    """Word a ratio of times as a difference, unless its interval leaves the sign open."""
    if time.low <= 1 <= time.high:
        return f"neither surely more nor less time ({time.value - 1:+.0%}) than"
    least, most = sorted(abs(limit - 1) for limit in (time.low, time.high))
    direction = "less" if time.value < 1 else "more"
    return f"{abs(time.value - 1):.0%} {direction} time ({least:.0%} to {most:.0%}) than"
