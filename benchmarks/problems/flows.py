"""A flow of least cost through a grid, solved by scipy's interior-point `linprog`.

This runs in a new process, since scipy looks for scikit-sparse only when it is first imported.
"""

import warnings

import numpy as np
from scipy import sparse

from rlbbench.measure.clock import timed


def solve_flows(sides: tuple[int, ...], by_rlbbench: bool) -> tuple[float, float]:
    """Return the seconds of the whole call, and the least cost."""
    warnings.simplefilter("ignore")
    if by_rlbbench:
        import rlbbench.cholmod

        rlbbench.cholmod.stand_in_for_sksparse()
    from scipy import optimize

    nodes = np.arange(np.prod(sides)).reshape(sides)
    # Each column has the two ends of an edge. An edge gives an arc in either direction.
    edges = np.hstack(
        [
            [np.delete(nodes, 0, axis).ravel(), np.delete(nodes, -1, axis).ravel()]
            for axis in range(nodes.ndim)
        ]
    )
    arcs = np.hstack([edges, edges[::-1]])
    count = arcs.shape[1]
    signs = np.repeat([1.0, -1.0], count)
    incidence = sparse.csr_array((signs, (arcs.ravel(), np.tile(range(count), 2))))
    balances = incidence[1:]  # the other nodes imply the first one's

    random = np.random.default_rng(0)
    costs = random.uniform(1, 2, count)
    supplies = balances @ random.random(count)
    options = {"sparse": True, "cholesky": True, "presolve": False}
    result, seconds = timed(
        lambda: optimize.linprog(
            costs, A_eq=balances, b_eq=supplies, method="interior-point", options=options
        )
    )
    assert result.status == 0 and optimize._linprog_ip.has_cholmod
    return seconds, result.fun
