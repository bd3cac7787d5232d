"""Seeded families of hard matrices, each judged against dense LAPACK.

python -m tests.library.indefinite.families [MATRICES]    # how many of each family
"""

import sys
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import sparse

import rlbbench
from tests.library.saddles import constraints, saddle, second_differences, symmetric

SILENT = "wrong without a warning"
WARNED = "wrong, with a warning"
SHORT = "short of the backward error, with a warning"
SURE_INERTIA = "wrong inertia, said to be sure"
UNNOTICED = "singular without a warning"
INERTIA = "wrong inertia, marked unsure"


class Case(NamedTuple):
    matrix: np.ndarray
    units: np.ndarray  # the solution is of the size 1 / units
    balanced: np.ndarray  # a matrix of the same inertia whose eigenvalues LAPACK can tell


def as_it_is(a):
    return Case(a, np.ones(len(a)), a)


def in_units(a, units):
    return Case(a * np.outer(units, units), units, a)


def seed_from(random):
    return int(random.integers(10**6))


def scattered(random, largest=300):
    n = int(random.integers(5, largest))
    diagonal_share = random.random() * random.integers(2)
    return symmetric(n, random.uniform(1, 7), diagonal_share, seed_from(random)).toarray()


def well_conditioned(random):
    while True:
        n = int(random.integers(4, 120))
        b = constraints(n // 3 + 1, n, seed_from(random))
        grid = second_differences(*random.integers(2, 16, 2))[0].toarray()
        choices = [
            scattered(random, 120),
            np.sign(scattered(random, 120)),
            saddle(sparse.diags_array(10 ** random.uniform(-1, 1, n)), b).toarray(),
            grid - random.choice([2, 4, random.uniform(0, 8)]) * np.eye(len(grid)),
            saddle(sparse.csc_array((n, n)), constraints(n, n, seed_from(random))).toarray(),
        ]
        a = choices[random.integers(len(choices))]
        if np.linalg.cond(a) < 1e5:
            return a


def with_redundant_constraints(random, hessian, regularization=0.0):
    n = int(random.integers(5, 400))
    m = int(random.integers(1, n))
    b = constraints(m, n, seed_from(random)).toarray()
    shape = (random.integers(6), m)
    b = np.vstack([b, (random.standard_normal(shape) * (random.random(shape) < 3 / m)) @ b])
    return as_it_is(np.block([[np.diag(hessian(n)), b.T], [b, -regularization * np.eye(len(b))]]))


def graded_units(random):
    a = well_conditioned(random)
    return in_units(a, 10 ** random.uniform(-8, 8, len(a)))


def a_few_in_other_units(random):
    a = well_conditioned(random)
    units = np.ones(len(a))
    units[random.integers(len(a), size=3)] = 10.0 ** random.choice([-16, -8, 5, 8, 12, 16])
    return in_units(a, units)


def penalties(random):
    while True:
        a = well_conditioned(random)
        is_held = np.zeros(len(a), bool)
        is_held[random.integers(len(a), size=3)] = True
        if np.linalg.cond(a[~is_held][:, ~is_held]) < 1e5:
            a += np.diag(1e30 * is_held)
            scale = np.where(is_held, 1e-15, 1)
            return Case(a, np.ones(len(a)), a * np.outer(scale, scale))


def shift_on_an_eigenvalue(random, distance=0.0):
    a = well_conditioned(random)
    a -= (random.choice(np.linalg.eigvalsh(a)) + distance) * np.eye(len(a))
    a[abs(a) < 1e-13] = 0  # as `shift=` does; by itself such an entry passes for other units
    return as_it_is(a)


def shift_near_an_eigenvalue(random):
    return shift_on_an_eigenvalue(random, random.choice([-1, 1]) * 10 ** random.uniform(-11, -4))


def redundant_constraints(random):
    return with_redundant_constraints(random, lambda n: 10 ** random.uniform(-2, 2, n))


def zero_hessians(random):
    share = random.choice([0, 0.3, 0.8])
    return with_redundant_constraints(random, lambda n: 1.0 * (random.random(n) < share))


def regularized_zero_hessians(random):
    small = 10 ** random.uniform(-10, -6)
    return with_redundant_constraints(random, lambda n: small + (random.random(n) < 0.3), small)


def barriers(random):
    return with_redundant_constraints(random, lambda n: 10 ** random.uniform(-8, 8, n), 1e-8)


def scattered_entries(random):
    return as_it_is(scattered(random))


def scattered_signs(random):
    return as_it_is(np.sign(scattered(random)))


def singular_in_graded_units(random):
    a = random.choice([scattered_signs, redundant_constraints, zero_hessians])(random).matrix
    return in_units(a, 10 ** random.uniform(-8, 8, len(a)))


FAMILIES = (
    graded_units,
    a_few_in_other_units,
    penalties,
    shift_on_an_eigenvalue,
    shift_near_an_eigenvalue,
    redundant_constraints,
    zero_hessians,
    regularized_zero_hessians,
    barriers,
    scattered_entries,
    scattered_signs,
    singular_in_graded_units,
)


def clear_inertia(a):
    """None unless the spectrum has a clear gap at 0."""
    values = np.linalg.eigvalsh(a)
    sizes = abs(values) / (abs(values).max() or 1)
    is_zero = sizes < 3e-15
    if (sizes[~is_zero] < (1e-8 if is_zero.any() else 1e-12)).any():
        return None
    return (values[~is_zero] > 0).sum(), (values[~is_zero] < 0).sum(), is_zero.sum()


def lapacks_error(case, solution):
    """The worst of a few solves, since one can be lucky."""
    others = np.random.default_rng(0).standard_normal((4, len(solution))) / case.units
    solutions = np.vstack([solution, others]).T
    try:
        x = np.linalg.solve(case.matrix, case.matrix @ solutions)
    except np.linalg.LinAlgError:
        return np.inf
    return abs((x - solutions) * case.units[:, None]).max()


def faults(family, seed):
    """What went wrong with one matrix of a family."""
    random = np.random.default_rng(seed)
    case = family(random)
    solution = random.standard_normal(len(case.matrix)) / case.units
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        factor = rlbbench.ldl(sparse.csc_array(case.matrix))
        is_singular = bool(caught)
        x = factor.solve(case.matrix @ solution)

    found = [SHORT] if len(caught) > is_singular else []
    inertia = clear_inertia(case.balanced)
    if inertia and factor.inertia != inertia:
        found.append(SURE_INERTIA if factor.inertia.is_sure else INERTIA)
    if inertia and inertia[2] and not is_singular:
        found.append(UNNOTICED)
    theirs = lapacks_error(case, solution)
    ours = abs((x - solution) * case.units).max()
    if theirs < 1e-4 and not ours <= max(1e-9, 100 * theirs):
        found.append(WARNED if caught else SILENT)
    return found


def main(count):
    for family in FAMILIES:
        found = Counter(fault for seed in range(count) for fault in faults(family, seed))
        print(family.__name__.replace("_", " "), dict(found) or "all right", sep=": ", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
