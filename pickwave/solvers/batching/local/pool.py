"""The feasible batches that a search has held, for choosing the best set of them later."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import NONE, Floats, Indices, Integers, inlined


class Pool(NamedTuple):
    """A table addressed by a batch's key. A newcomer takes the place of an older batch."""

    keys: Integers
    lengths: Floats
    members: Indices
    """Padded with NONE."""


def new_pool(bits: int, most_orders: int) -> Pool:
    size = 1 << bits
    return Pool(np.zeros(size, np.int64), np.zeros(size), np.zeros((size, most_orders), np.int32))


def contents(pools: Sequence[Pool]) -> tuple[Indices, Floats]:
    """The distinct batches' members, and the least length of each."""
    used = [np.flatnonzero(pool.keys) for pool in pools]
    keys, lengths, members = (
        np.concatenate([array[slots] for array, slots in zip(arrays, used, strict=True)])
        for arrays in zip(*pools, strict=True)
    )
    rank = np.lexsort((lengths, keys))
    rank = rank[np.append(True, np.diff(keys[rank]) != 0)[: len(rank)]]
    return members[rank], lengths[rank]


@inlined
def collect(pool: Pool, key: int, members: Indices, count: int, length: float) -> None:
    slot = key & (len(pool.keys) - 1)
    if key and (pool.keys[slot] != key or length < pool.lengths[slot]):
        pool.keys[slot], pool.lengths[slot] = key, length
        for i in range(pool.members.shape[1]):
            pool.members[slot, i] = members[i] if i < count else NONE
