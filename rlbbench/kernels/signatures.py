"""Distances between cities in a few vector instructions, with no distance matrix.

In the travelling-salesman reorderings, a city is a set of a supernode's columns that have the same
updaters: the supernodes that update them.

Updaters are coloured so that two which share a city get different lanes. A city's signature holds,
lane by lane, the number of its updater there (0 for none), and then their weights. The weight
that two cities share is the sum over the lanes where their numbers agree.

A `table` has one signature for each city: 2 * LANES entries of uint16.
"""

from typing import Any

from rlbbench.kernels.decorators import intrinsic
from rlbbench.kernels.widths import SIGNATURE_LANES

LANES = SIGNATURE_LANES
LARGEST_ENTRY = 2**16 - 1  # of the numbers and the weights


@intrinsic
def shared_weight(table: Any, a: int, b: int) -> Any:
    """Return the total weight of the updaters that cities a and b both have."""


@intrinsic
def ending_lanes(table: Any, a: int, b: int) -> Any:
    """Return a mask with a bit for each lane where city a has an updater that city b lacks."""
