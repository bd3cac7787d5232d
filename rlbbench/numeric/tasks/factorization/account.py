"""Where a factorization's time goes, if it is asked for."""

from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import inlined
from rlbbench.kernels.intrinsics import raw, ticks
from rlbbench.system.arrays import Int64s

KINDS = (
    "loading",
    "indexing",
    "packing",
    "narrow",
    "shallow",
    "deep",
    "diagonal",
    "below",
    "waiting",
)
LOADING, INDEXING, PACKING, NARROW, SHALLOW, DEEP, DIAGONAL, BELOW, WAITING = range(len(KINDS))
LATEST = len(KINDS)
DEEP_TERMS = 48  # from which on a product counts as deep


class Account(NamedTuple):
    """In ticks. Both are empty where nobody asks."""

    spent: Int64s  # by one worker, for each kind of work; then the latest reading
    of_tile: Int64s  # without the waiting


NO_ACCOUNT = Account(np.zeros(0, np.int64), np.zeros(0, np.int64))


def new_account(of_tile: Int64s) -> Account:
    return Account(np.zeros(LATEST + 1, np.int64), of_tile)


@inlined
def charge(account: Account, kind: int) -> None:
    """For the time since the last charge."""
    if len(account.spent):
        spent, now = raw(account.spent), ticks()
        spent[kind] += now - (spent[LATEST] or now)
        spent[LATEST] = now


@inlined
def charge_tile(account: Account, tile: int, sign: int, kind: int) -> None:
    """`charge`, with -1 before a stretch of work on the tile, and 1 after it."""
    if len(account.spent):
        charge(account, kind)
        account.of_tile[tile] += sign * account.spent[LATEST]
