"""Dolan-More performance profiles: which ones the data allows, and their curves."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from rlbbench.errors import UsageError
from rlbbench.records.pairing import cost
from rlbbench.report.dataset import Dataset, Series, check_metric, labels
from rlbbench.report.paper import PR, PR_VARIANTS, TSP, TSP_VARIANTS
from rlbbench.system.arrays import Floats

_MOST_FOR_LINEAR_AXIS = 4  # a ratio to the best; any larger one makes the axis logarithmic
_QUANTITIES = {
    "factor_s": "factorization time",
    "total_s": "load and factorization time",
    "weighted_blocks": "weighted blocks",
    "workspace_bytes": "workspace",
    "overhead_s": "reordering overhead",
}
_PAPERS_FIGURES = {  # the methods and the metric that each needs
    "tsp": (TSP_VARIANTS, "factor_s"),
    "pr": (PR_VARIANTS, "factor_s"),
    "time": ((TSP, PR), "factor_s"),
    "workspace": ((TSP, PR), "workspace_bytes"),
}


@dataclass(frozen=True)
class Profile:
    """For each curve, the share of matrices on which it is within a factor of the best."""

    name: str  # of its files
    title: str
    quantity: str
    curves: dict[str, Floats]  # per matrix, the ratio to the best; infinite if failed or missing
    methods: list[str]  # of each curve
    logarithmic: bool


def performance_ratios(costs: Floats) -> Floats:
    """Return r[curve, matrix] = costs[curve, matrix] / the least cost on that matrix.

    A failed or missing run has the cost NaN, and gets an infinite ratio.
    """
    costs = np.where(np.isnan(costs), np.inf, costs)
    best = costs.min(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = costs / best
    ratios[costs == best] = 1.0  # also if the best cost is 0
    ratios[np.isinf(costs)] = np.inf  # also if every run failed
    return ratios


def steps(ratios: Floats) -> list[tuple[float, float]]:
    """Return a curve's corners: each ratio x, and the share of all matrices with a ratio <= x."""
    corners = np.unique(np.append(ratios[np.isfinite(ratios)], 1.0))
    return [(float(ratio), float(np.mean(ratios <= ratio))) for ratio in corners]


def _is_symbolic(data: Dataset, metric: str) -> bool:
    """Tell whether matrices that were not factored have this metric too."""
    symbolic = (row for row in data.rows.values() if not row.engine_kind.factors)
    return any(cost(row, metric) is not None for row in symbolic)


def _profile(
    data: Dataset, name: str, title: str, curves: dict[str, tuple[Series, str]]
) -> Profile:
    """Compute a profile. `curves` has the series and the metric for each label."""
    _, first_metric = next(iter(curves.values()))
    matrices = data.matrices if _is_symbolic(data, first_metric) else data.timed.matrices
    costs = [
        [data.value(matrix, series, metric) for matrix in matrices]
        for series, metric in curves.values()
    ]
    ratios = performance_ratios(np.array(costs, float))
    is_wide = bool((ratios[np.isfinite(ratios)] > _MOST_FOR_LINEAR_AXIS).any())
    return Profile(
        name,
        title,
        quantity="time" if name == "time" else _QUANTITIES.get(first_metric, first_metric),
        curves=dict(zip(curves, ratios, strict=True)),
        methods=[series.method for series, _ in curves.values()],
        logarithmic=is_wide or first_metric == "workspace_bytes",
    )


def _of_series(
    data: Dataset, name: str, title: str, candidates: list[Series], metric: str
) -> list[Profile]:
    """Return the profile of these series in one metric, or none if there is nothing to compare."""
    # A method that has only symbolic rows was never asked for a time, and so has not failed.
    factored = {series for _, series in data.rows}
    shown = [series for series in candidates if series in factored or data.has(series, metric)]
    if len(shown) < 2 or not any(data.has(series, metric) for series in shown):
        return []
    curves = {label: (series, metric) for label, series in zip(labels(shown), shown, strict=True)}
    return [_profile(data, name, title, curves)]


def _named_by_size(by_size: dict[str, list[Profile]]) -> list[Profile]:
    """List the profiles of both sizes, each with its size in its title.

    Where both sizes have one of a name, the paper's size keeps the name, and the smaller one
    follows it.
    """
    of_a_name: dict[str, list[Profile]] = {}
    for size, profiles in by_size.items():
        for profile in profiles:
            name = f"{profile.name}-smaller" if profile.name in of_a_name else profile.name
            titled = replace(profile, name=name, title=f"{profile.title}, {size}")
            of_a_name.setdefault(profile.name, []).append(titled)
    return [profile for profiles in of_a_name.values() for profile in profiles]


def standard_profiles(data: Dataset) -> tuple[list[Profile], list[str]]:
    """Return the profiles that each size allows, and the runs that the paper's still need."""
    by_size = {size: _papers_profiles(part) + _further_profiles(part) for part, size in data.sizes}
    return _named_by_size(by_size), _needed_runs(data)


def _series_for(data: Dataset, figure: str) -> list[Series]:
    """Return those of a figure's series that the data has, or none if none has its metric."""
    methods, metric = _PAPERS_FIGURES[figure]
    present = [series for series in map(data.find, methods) if series]
    return present if any(data.has(series, metric) for series in present) else []


def _needed_runs(data: Dataset) -> list[str]:
    needs = []
    for figure, (methods, _) in _PAPERS_FIGURES.items():
        present = {series.method for series in _series_for(data, figure)}
        options = "".join(f" --method {method}" for method in methods if method not in present)
        if options:
            needs.append(f"the figure '{figure}' needs: rlbbench run{options}")
    return needs


def _papers_profiles(data: Dataset) -> list[Profile]:
    """Return those of the paper's four profiles that the data allows."""
    profiles = _of_series(data, "tsp", "TSP variants", _series_for(data, "tsp"), "factor_s")
    profiles += _of_series(data, "pr", "PR variants", _series_for(data, "pr"), "factor_s")

    timed = _series_for(data, "time")
    if len(timed) == 2:
        tsp, pr = timed
        curves = {
            "TSPfac": (tsp, "factor_s"),
            "PRfac": (pr, "factor_s"),
            "TSPfacover": (tsp, "factor_overhead_s"),
            "PRfacover": (pr, "factor_overhead_s"),
        }
        profiles.append(_profile(data, "time", "TSP and PR, with and without overhead", curves))

    with_workspace = _series_for(data, "workspace")
    if len(with_workspace) == 2:
        tsp, pr = with_workspace
        curves = {"TSP": (tsp, "workspace_bytes"), "PR": (pr, "workspace_bytes")}
        profiles.append(_profile(data, "workspace", "Workspace of TSP and PR", curves))
    return profiles


def _further_profiles(data: Dataset) -> list[Profile]:
    """Return the profiles of all methods, and that of the engines if there are several."""
    main = data.main_series
    profiles = _of_series(data, "all", "All methods", main, "factor_s")
    profiles += _of_series(data, "blocks", "Blocks of all methods", main, "weighted_blocks")
    if len(main) < len(data.series):
        backend_counts = Counter(series.method for series in data.series)
        shared = [series for series in data.series if backend_counts[series.method] > 1]
        profiles += _of_series(data, "engines", "Engines", shared or data.series, "total_s")
    return profiles


def custom_profiles(data: Dataset, metric: str | None, methods: tuple[str, ...]) -> list[Profile]:
    """Return a profile of any column and methods, for each size that has them."""
    metric = metric or data.time_metric
    check_metric(metric)
    present = {series.method.lower() for series in data.series}
    absent = [method for method in methods if method.lower() not in present]
    if absent:
        raise UsageError(f"no rows of {', '.join(absent)} in these files")
    wanted = set(map(str.lower, methods)) or present
    chosen = [series for series in data.series if series.method.lower() in wanted]
    title = _QUANTITIES.get(metric, metric)
    title = title[0].upper() + title[1:]
    profiles = _named_by_size(
        {size: _of_series(part, metric, title, chosen, metric) for part, size in data.sizes}
    )
    if not profiles:
        raise UsageError(
            f"a profile of {metric} needs two methods or engines, and rows that have it"
        )
    return profiles
