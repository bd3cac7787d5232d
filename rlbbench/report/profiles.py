"""Dolan-More performance profiles: which ones the data allows, and their curves."""

from dataclasses import dataclass, replace

import numpy as np
from rlbbench.errors import UsageError
from rlbbench.records.pairing import cost
from rlbbench.records.row import SYMBOLIC
from rlbbench.system.arrays import Floats

from rlbbench.report.dataset import Dataset, Series, check_metric, labels
from rlbbench.report.paper import PR, PR_VARIANTS, TSP, TSP_VARIANTS

_QUANTITIES = {
    "factor_s": "factorization time",
    "total_s": "load and factorization time",
    "weighted_blocks": "weighted blocks",
    "workspace_bytes": "workspace",
    "overhead_s": "reordering overhead",
}


@dataclass(frozen=True)
class Profile:
    name: str
    title: str
    quantity: str
    curves: dict[str, Floats]  # per matrix, the ratio to the best; infinite if failed or missing
    methods: list[str]  # of each curve
    logarithmic: bool


def performance_ratios(costs: Floats) -> Floats:
    """`costs` is curves by matrices, with NaN for a failed or missing run."""
    costs = np.where(np.isnan(costs), np.inf, costs)
    best = costs.min(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.isinf(costs), np.inf, np.where(costs == best, 1.0, costs / best))


def steps(ratios: Floats) -> list[tuple[float, float]]:
    """The corners of a curve: each ratio, and the share of all matrices within it."""
    corners = np.unique(np.append(ratios[np.isfinite(ratios)], 1.0))
    return [(float(ratio), float(np.mean(ratios <= ratio))) for ratio in corners]


def _is_symbolic(data: Dataset, metric: str) -> bool:
    """Whether matrices that were not factored have it too."""
    symbolic = (row for row in data.rows.values() if row.engine == SYMBOLIC)
    return any(cost(row, metric) is not None for row in symbolic)


def _profile(
    data: Dataset, name: str, title: str, curves: dict[str, tuple[Series, str]]
) -> Profile:
    metric = next(iter(curves.values()))[1]
    matrices = data.matrices if _is_symbolic(data, metric) else data.timed.matrices
    costs = [[data.value(matrix, *curve) for matrix in matrices] for curve in curves.values()]
    ratios = performance_ratios(np.array(costs, float))
    wide = metric == "workspace_bytes" or bool((ratios[np.isfinite(ratios)] > 4).any())
    quantity = "time" if name == "time" else _QUANTITIES.get(metric, metric)
    methods = [series.method for series, _ in curves.values()]
    return Profile(name, title, quantity, dict(zip(curves, ratios, strict=True)), methods, wide)


def _of_series(
    data: Dataset, name: str, title: str, series: list[Series], metric: str
) -> list[Profile]:
    # A method that has only symbolic rows was never asked for a time, and so has not failed.
    factored = {each for _, each in data.rows}
    series = [each for each in series if each in factored or data.has(each, metric)]
    if len(series) < 2 or not any(data.has(each, metric) for each in series):
        return []
    curves = {label: (each, metric) for label, each in zip(labels(series), series, strict=True)}
    return [_profile(data, name, title, curves)]


def _apart(by_size: dict[str, list[Profile]]) -> list[Profile]:
    """Put each profile's size in its title. Where both sizes have one of a name, the paper's size
    keeps the name, and the smaller one follows it."""
    of_a_name: dict[str, list[Profile]] = {}
    for size, profiles in by_size.items():
        for profile in profiles:
            name = f"{profile.name}-smaller" if profile.name in of_a_name else profile.name
            titled = replace(profile, name=name, title=f"{profile.title}, {size}")
            of_a_name.setdefault(profile.name, []).append(titled)
    return [profile for profiles in of_a_name.values() for profile in profiles]


def standard_profiles(data: Dataset) -> tuple[list[Profile], list[str]]:
    """The profiles that can be drawn for each size, and the runs that the paper's still need."""
    profiles = _apart({size: _standard_profiles(part)[0] for part, size in data.sizes})
    return profiles, _standard_profiles(data)[1]


def _standard_profiles(data: Dataset) -> tuple[list[Profile], list[str]]:
    profiles, needs = [], []

    def present(name: str, methods: tuple[str, ...], metric: str) -> list[Series]:
        found = [series for method in methods if (series := data.find(method))]
        if not any(data.has(series, metric) for series in found):
            found = []
        if missing := [m for m in methods if m not in {series.method for series in found}]:
            command = "rlbbench run" + "".join(f" --method {method}" for method in missing)
            needs.append(f"the figure '{name}' needs: {command}")
        return found

    variants = present("tsp", TSP_VARIANTS, "factor_s")
    profiles += _of_series(data, "tsp", "TSP variants", variants, "factor_s")
    variants = present("pr", PR_VARIANTS, "factor_s")
    profiles += _of_series(data, "pr", "PR variants", variants, "factor_s")
    if len(best := present("time", (TSP, PR), "factor_s")) == 2:
        curves = {
            kind + suffix: (series, metric)
            for suffix, metric in (("fac", "factor_s"), ("facover", "factor_overhead_s"))
            for kind, series in zip(("TSP", "PR"), best, strict=True)
        }
        profiles.append(_profile(data, "time", "TSP and PR, with and without overhead", curves))
    if len(best := present("workspace", (TSP, PR), "workspace_bytes")) == 2:
        curves = {"TSP": (best[0], "workspace_bytes"), "PR": (best[1], "workspace_bytes")}
        profiles.append(_profile(data, "workspace", "Workspace of TSP and PR", curves))
    profiles += _of_series(data, "all", "All methods", data.main_series, "factor_s")
    profiles += _of_series(
        data, "blocks", "Blocks of all methods", data.main_series, "weighted_blocks"
    )
    if len(data.main_series) < len(data.series):
        shared = [s for s in data.series if sum(s.method == t.method for t in data.series) > 1]
        profiles += _of_series(data, "engines", "Engines", shared or data.series, "total_s")
    return profiles, needs


def custom_profiles(data: Dataset, metric: str | None, methods: tuple[str, ...]) -> list[Profile]:
    """A profile of any column and methods, for each size that has them."""
    check_metric(metric := metric or data.time_metric)
    present = {series.method.lower() for series in data.series}
    if absent := [method for method in methods if method.lower() not in present]:
        raise UsageError(f"no rows of {', '.join(absent)} in these files")
    wanted = set(map(str.lower, methods)) or present
    series = [each for each in data.series if each.method.lower() in wanted]
    title = _QUANTITIES.get(metric, metric)
    title = title[0].upper() + title[1:]
    found = _apart(
        {size: _of_series(part, metric, title, series, metric) for part, size in data.sizes}
    )
    if not found:
        raise UsageError(
            f"a profile of {metric} needs two methods or engines, and rows that have it"
        )
    return found
