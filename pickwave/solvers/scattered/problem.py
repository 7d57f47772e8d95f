"""One cart's demand and the stock that could meet it, as arrays."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import Indices, Integers, Matrix


class Sourcing(NamedTuple):
    """Offer `i` is `amounts[i]` of SKU `skus[i]` at row `stops[i]`; no more than is needed.

    SKU `k` has the offers from `first[k]` up to `first[k + 1]`. Row `r` has the offers
    `at_stop[first_at[r] : first_at[r + 1]]`.
    """

    distances: Matrix
    needs: Integers
    first: Indices
    skus: Indices
    stops: Indices
    amounts: Integers
    first_at: Indices
    at_stop: Indices


def sourcing(
    distances: Matrix, needs: Sequence[int], stock: Sequence[Mapping[int, int]]
) -> Sourcing:
    """`stock[k]` says how much of SKU k each row has. Together they must cover `needs[k]`."""
    offers = [(k, row, min(n, needs[k])) for k, held in enumerate(stock) for row, n in held.items()]
    skus, stops, amounts = np.array(offers, np.int64).reshape(-1, 3).T
    at_stop = np.argsort(stops, kind="stable")
    return Sourcing(
        distances,
        np.array(needs, np.int64),
        np.searchsorted(skus, np.arange(len(needs) + 1)).astype(np.int32),
        skus.astype(np.int32),
        stops.astype(np.int32),
        amounts.copy(),
        np.searchsorted(stops[at_stop], np.arange(len(distances) + 1)).astype(np.int32),
        at_stop.astype(np.int32),
    )
