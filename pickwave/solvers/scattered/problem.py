"""One cart's demand and the stock that could meet it, as arrays."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pickwave.solvers.compiled import Indices, Integers, Matrix


class SourcingProblem(NamedTuple):
    """The problem of choosing stops whose stock covers `needs[k]` of each SKU `k`.

    An offer is the stock of one SKU at one stop: offer `i` is `amounts[i]` of SKU `skus[i]` at
    row `stops[i]`. Its amount is capped at what is needed.
    """

    distances: Matrix
    needs: Integers
    first_of_sku: Indices
    """SKU `k` has the offers from `first_of_sku[k]` up to `first_of_sku[k + 1]`."""
    skus: Indices
    stops: Indices
    amounts: Integers
    first_at_stop: Indices
    offers_by_stop: Indices
    """Row `r` has the offers `offers_by_stop[first_at_stop[r] : first_at_stop[r + 1]]`."""


def sourcing_problem(
    distances: Matrix, needs: Sequence[int], stock: Sequence[Mapping[int, int]]
) -> SourcingProblem:
    """Return the problem in which `stock[k]` says how much of SKU `k` each row has.

    The rows together must cover `needs[k]`.
    """
    offers = [
        (sku, row, min(amount, needs[sku]))
        for sku, amounts_by_row in enumerate(stock)
        for row, amount in amounts_by_row.items()
    ]
    skus, stops, amounts = np.array(offers, np.int64).reshape(-1, 3).T
    by_stop = np.argsort(stops, kind="stable")
    first_at_stop = np.searchsorted(stops[by_stop], np.arange(len(distances) + 1))
    return SourcingProblem(
        distances=distances,
        needs=np.array(needs, np.int64),
        first_of_sku=np.searchsorted(skus, np.arange(len(needs) + 1)).astype(np.int32),
        skus=skus.astype(np.int32),
        stops=stops.astype(np.int32),
        amounts=amounts.copy(),
        first_at_stop=first_at_stop.astype(np.int32),
        offers_by_stop=by_stop.astype(np.int32),
    )
