"""The linear systems inside solvers for quadratic and linear programs, with seeded random data."""

import numpy as np
from scipy import sparse

from benchmarks.problems.sources import Matrix


def saddle(hessian: Matrix, constraints: Matrix, regularization: float = 0.0) -> Matrix:
    """Return [H B'; B -r I], which is quasi-definite if H is definite and r is positive."""
    corner = -regularization * sparse.eye_array(constraints.shape[0]) if regularization else None
    return sparse.block_array([[hessian, constraints.T], [constraints, corner]])


def _barrier(count: int, decades: float, random: np.random.Generator) -> Matrix:
    """Return the diagonal that an interior-point method adds for bounds, within 10^±decades."""
    return sparse.diags_array(10 ** random.uniform(-decades, decades, count))


def _scattered(rows: int, columns: int, per_row: float, random: np.random.Generator) -> Matrix:
    return sparse.random_array(
        (rows, columns), density=per_row / columns, rng=random, data_sampler=random.standard_normal
    )


def random_qp(variables: int) -> Matrix:
    """Return a convex quadratic program with half as many equality constraints as variables."""
    random = np.random.default_rng(0)
    root = _scattered(variables, variables, 2, random)
    hessian = root.T @ root + _barrier(variables, 2, random)
    count = variables // 2
    constraints = _scattered(count, variables, 3, random) + sparse.eye_array(count, variables)
    return saddle(hessian, constraints)


def predictive_control(steps: int, states: int, inputs: int) -> Matrix:
    """Return quadratic costs under dense linear dynamics, x[t + 1] = F x[t] + G u[t]."""
    random = np.random.default_rng(0)
    dynamics = random.standard_normal((states, states + inputs)) / np.sqrt(states + inputs)
    state = sparse.eye_array(states, states + inputs)
    constraints = sparse.kron(sparse.eye_array(steps), state, "csr")
    constraints -= sparse.kron(sparse.eye_array(steps, k=-1), dynamics, "csr")
    return saddle(_barrier(constraints.shape[1], 2, random), constraints)


def portfolio(assets: int, factors: int) -> Matrix:
    """Return least risk in a factor model, with nearly dense constraints. Quasi-definite."""
    random = np.random.default_rng(0)
    loadings = _scattered(factors, assets, assets / 2, random)
    budget = sparse.csr_array(np.ones((1, assets)))
    constraints = sparse.block_array([[loadings, -sparse.eye_array(factors)], [budget, None]])
    return saddle(_barrier(assets + factors, 3, random), constraints, 1e-6)


def transport_lp(sources: int, sinks: int) -> Matrix:
    """Return a late step for shipments from every source to every sink. Quasi-definite."""
    random = np.random.default_rng(0)
    supplies = sparse.kron(sparse.eye_array(sources), np.ones((1, sinks)), "csr")
    demands = sparse.kron(np.ones((1, sources)), sparse.eye_array(sinks), "csr")
    constraints = sparse.vstack([supplies, demands[1:]])  # the others imply one demand
    return saddle(_barrier(sources * sinks, 6, random), constraints, 1e-8)


def staircase_lp(periods: int, rows: int) -> Matrix:
    """Return a middle step for a plan whose constraints, with slacks, tie a period to the last."""
    random = np.random.default_rng(0)
    within = sparse.kron(sparse.eye_array(periods), _scattered(rows, 2 * rows, 4, random), "csr")
    carried = _scattered(rows, 2 * rows, 1, random)
    between = sparse.kron(sparse.eye_array(periods, k=-1), carried, "csr")
    constraints = sparse.hstack([within + between, sparse.eye_array(periods * rows)])
    return saddle(_barrier(constraints.shape[1], 4, random), constraints)


def ridge_regression(samples: int, features: int) -> Matrix:
    """Return the augmented system of damped least squares, with sparse data. Quasi-definite."""
    data = _scattered(samples, features, 8, np.random.default_rng(0))
    return saddle(sparse.eye_array(samples), data.T, 1e-2)
