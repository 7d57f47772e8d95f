"""The feasible batches that a search has held, for choosing the best set of them later."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import NONE, Floats, Indices, Integers, inlined


class Pool(NamedTuple):
    """A hash table of batches. A new batch replaces an older one whose key has the same entry."""

    keys: Integers
    """Each batch's key, or 0 where the entry is empty."""
    lengths: Floats
    members: Indices
    """Each batch's orders, padded with NONE."""


def new_pool(bits: int, most_orders: int) -> Pool:
    """Return an empty pool with 2 to the power of `bits` entries."""
    size = 1 << bits
    return Pool(np.zeros(size, np.int64), np.zeros(size), np.zeros((size, most_orders), np.int32))


def renumbered(pool: Pool, new_index: Indices, most_orders: int) -> Pool:
    """Return the pool with its orders' new indices, and without batches whose orders have left.

    `new_index` has NONE for an order that has left. The pool's arrays may be reused.
    """
    entries = np.flatnonzero(pool.keys)
    old = pool.members[entries]
    new = np.append(new_index, np.int32(NONE))[old]
    pool.keys[entries[((new == NONE) & (old != NONE)).any(axis=1)]] = 0
    if most_orders != old.shape[1]:
        # The batches that stay fit a cart, so only padding is added or cut.
        new = np.pad(new, ((0, 0), (0, most_orders)), constant_values=NONE)[:, :most_orders]
        pool = pool._replace(members=np.zeros((len(pool.keys), most_orders), np.int32))
    pool.members[entries] = new
    return pool


def distinct_batches(pools: Sequence[Pool]) -> tuple[Indices, Floats]:
    """Return the orders of each batch in the pools, and the least length that any has for it."""
    used = [(pool, np.flatnonzero(pool.keys)) for pool in pools]
    keys = np.concatenate([pool.keys[entries] for pool, entries in used])
    lengths = np.concatenate([pool.lengths[entries] for pool, entries in used])
    members = np.concatenate([pool.members[entries] for pool, entries in used])
    by_key_and_length = np.lexsort((lengths, keys))
    is_first_of_key = np.diff(keys[by_key_and_length], prepend=0) != 0
    shortest = by_key_and_length[is_first_of_key]
    return members[shortest], lengths[shortest]


@inlined
def add_to_pool(pool: Pool, key: int, members: Indices, count: int, length: float) -> None:
    """Store a batch, unless it is empty or is stored already with a length that is no greater."""
    entry = key & (len(pool.keys) - 1)
    if key != 0 and (pool.keys[entry] != key or length < pool.lengths[entry]):
        pool.keys[entry] = key
        pool.lengths[entry] = length
        for i in range(pool.members.shape[1]):
            pool.members[entry, i] = members[i] if i < count else NONE
