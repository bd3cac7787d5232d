"""Where a factorization's time goes, if it is asked for.

After each stretch of work, a worker *charges* the time since its last charge to a kind of work.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlbbench.kernels.decorators import inlined
from rlbbench.kernels.intrinsics import raw, ticks
from rlbbench.system.arrays import Int64s

KINDS = (
    "loading",  # zeroing a tile, and copying the matrix's entries into it
    "indexing",  # finding tasks, updates and the places of their rows
    "packing",  # the right operands of updates
    "narrow",  # updates that are too small to pack
    "shallow",  # register-tiled products of fewer than DEEP_TERMS terms
    "deep",  # the other products
    "diagonal",  # factoring a diagonal block, or preparing its strips
    "below",  # the triangular solve below it
    "waiting",
)
LOADING, INDEXING, PACKING, NARROW, SHALLOW, DEEP, DIAGONAL, BELOW, WAITING = range(len(KINDS))
LAST_CHARGE = len(KINDS)  # the entry of `spent` with the time of the last charge, or 0 before any
DEEP_TERMS = 48


class Account(NamedTuple):
    """Times in the processor's ticks. Both arrays are empty if nobody has asked for them."""

    spent: Int64s  # on each of the KINDS of work; in a worker's account, then LAST_CHARGE
    of_tile: Int64s  # for each tile, without the waiting; all workers share it


NO_ACCOUNT = Account(np.zeros(0, np.int64), np.zeros(0, np.int64))


def new_account(of_tile: Int64s) -> Account:
    return Account(np.zeros(LAST_CHARGE + 1, np.int64), of_tile)


def summed(accounts: Sequence[Account]) -> Account:
    """Return the sum of the accounts of one factorization's workers."""
    spent = np.sum([account.spent[:LAST_CHARGE] for account in accounts], axis=0)
    return Account(spent, accounts[0].of_tile)


@inlined
def charge(account: Account, work_kind: int) -> None:
    """Add the time since the last charge to that kind of work."""
    if len(account.spent):
        spent = raw(account.spent)
        now = ticks()
        if spent[LAST_CHARGE] != 0:
            spent[work_kind] += now - spent[LAST_CHARGE]
        spent[LAST_CHARGE] = now


@inlined
def start_tile_clock(account: Account, tile: int, work_kind: int) -> None:
    """Charge the time so far, and count what follows towards the tile."""
    if len(account.spent):
        charge(account, work_kind)
        account.of_tile[tile] -= account.spent[LAST_CHARGE]


@inlined
def stop_tile_clock(account: Account, tile: int, work_kind: int) -> None:
    """Charge the time so far, and stop counting towards the tile."""
    if len(account.spent):
        charge(account, work_kind)
        account.of_tile[tile] += account.spent[LAST_CHARGE]
