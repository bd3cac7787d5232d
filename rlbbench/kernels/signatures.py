"""Distances between cities in a few vector instructions, with no distance matrix.

Updaters are coloured so that two which share a city get different lanes. A city's signature holds,
lane by lane, the number of its updater there (0 for none), and then their weights. The weight
that two cities share is the sum over the lanes where their numbers agree.
"""

from typing import Any

from rlbbench.kernels.decorators import intrinsic

LANES = 32
LARGEST = 2**16 - 1  # numbers and weights are uint16


@intrinsic
def shared_weight(table: Any, a: int, b: int) -> Any:
    """The weight of the updaters that cities a and b both have."""


@intrinsic
def ending_lanes(table: Any, a: int, b: int) -> Any:
    """A bit for each lane where city a has an updater that city b lacks."""
