"""One separator: a level of a breadth-first search (BFS), the best multilevel try, or a flow's."""

import operator

from rlbbench.kernels.pieces import map_on_threads
from rlbbench.ordering.dissection.effort import QUICK, THOROUGH, USUAL, Effort, is_repaid
from rlbbench.ordering.dissection.flow import cut_band
from rlbbench.ordering.dissection.multilevel import Search, multilevel
from rlbbench.ordering.dissection.refine import PASSES, PATIENCE, new_workspace, refine
from rlbbench.ordering.dissection.sides import Cut, share_out_components, sums_by_side
from rlbbench.ordering.dissection.sweep import Survey, middle_level, survey
from rlbbench.ordering.graph import Graph, total_weight
from rlbbench.system.arrays import Ints

QUICK_PASSES = 4  # of refinement
PROMISING = 1.2  # the BFS level is refined if it costs at most this times the best
# With this many threads, one of them seeks the BFS level while the others make the tries.
SIDE_BY_SIDE_THREADS = 3
LEVEL_OVER_SEPARATOR = 1.5  # a guess: the widest level's weight over that of the refined middle one

# On each side, a flow's band has at most WIDE_BAND separators' weight, and a share of the side.
# From a large weight on it is narrower, since the time grows faster than the width.
WIDE_BAND = 7
NARROW_BAND = 4
LARGE_BAND = 25_000  # a weight
BAND_SHARE = 0.4


def separate(graph: Graph, effort: Effort, search: Search) -> tuple[Ints, Effort]:
    """Return each node's side or SEPARATOR, and the effort, which grows if it is repaid.

    A graph that is not connected gets two sides of whole components, and no separator.
    """
    surveyed = survey(graph)
    if not surveyed.is_connected:
        return share_out_components(graph), effort
    bfs_cut, multilevel_cut = _first_cuts(graph, surveyed, effort, search)
    if effort == QUICK:
        _, _, separator_weight = sums_by_side(bfs_cut.sides, graph.weight)
        if not is_repaid(USUAL, graph, separator_weight):
            return bfs_cut.sides, QUICK

    best = multilevel_cut or multilevel(graph, search)
    if bfs_cut.cost < PROMISING * best.cost:
        bfs_cut = _refined(graph, bfs_cut.sides, PASSES)
        if bfs_cut.cost < best.cost:
            best = bfs_cut
    weight_0, weight_1, separator_weight = sums_by_side(best.sides, graph.weight)
    if effort != THOROUGH and not is_repaid(THOROUGH, graph, separator_weight):
        return best.sides, USUAL

    budgets = (_band_budget(weight_0, separator_weight), _band_budget(weight_1, separator_weight))
    flow_sides = cut_band(graph, best.sides, budgets, search.stop)
    if not search.stop[0] and _refined(graph, flow_sides, PASSES).cost < best.cost:
        return flow_sides, THOROUGH
    return best.sides, THOROUGH


def _first_cuts(
    graph: Graph, surveyed: Survey, effort: Effort, search: Search
) -> tuple[Cut, Cut | None]:
    """Return the middle BFS level's cut, and the multilevel one if spare threads made it meanwhile.

    They do so only if it is likely to be wanted. A wrong guess costs time, and changes no result.
    """

    def find_bfs_cut() -> Cut:
        passes = QUICK_PASSES if effort == QUICK else 0
        return _refined(graph, middle_level(graph, surveyed.far_node), passes)

    def make_tries() -> Cut:
        return multilevel(graph, search._replace(threads=search.threads - 1))

    if search.threads < SIDE_BY_SIDE_THREADS:
        return find_bfs_cut(), None
    level_weight = surveyed.widest_level * total_weight(graph) / graph.n
    if effort == QUICK and not is_repaid(USUAL, graph, level_weight / LEVEL_OVER_SEPARATOR):
        return find_bfs_cut(), None
    multilevel_cut, bfs_cut = map_on_threads(operator.call, (make_tries, find_bfs_cut), 2)
    return bfs_cut, multilevel_cut


def _refined(graph: Graph, sides: Ints, passes: int) -> Cut:
    """Improve the sides in place."""
    return Cut(refine(graph, sides, new_workspace(graph), passes, PATIENCE), sides)


def _band_budget(side_weight: int, separator_weight: int) -> int:
    """Return the weight that a flow's band may take of one side."""
    band = min(WIDE_BAND * separator_weight, max(NARROW_BAND * separator_weight, LARGE_BAND))
    return min(band, int(BAND_SHARE * side_weight))
