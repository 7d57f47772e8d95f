"""Demand as zone sizing sees it: how many picks a route has, and how skewed they are."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field

from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import Model
from pickwave.solvers.compiled import Floats

_MOST_PICKS = 500
_SKEWS = np.geomspace(0.005, 100, 500)
_LEAST_ORDERS = 10


class Demand(Model):
    model_config = ConfigDict(extra="forbid")

    picks_per_route: Annotated[float, Field(ge=1, le=_MOST_PICKS)]
    skew: Annotated[float, Field(gt=0, le=1000)]
    """The s of `share_of_picks`: with 0.067, a fifth of the SKUs has 80% of the picks."""


def share_of_picks(top: Floats | float, skew: float | Floats) -> Floats:
    """Of the most picked share `top` of the SKUs."""
    return np.asarray((1 + skew) * top / (skew + top))


def fit(orders: Sequence[Sequence[str]], orders_per_cart: int, skus: int) -> Demand:
    """Rank the SKUs on every other order, and fit the curve to their picks in the rest.

    Ranking and counting on the same orders would take luck for skew.
    """
    if len(orders) < _LEAST_ORDERS:
        raise PickwaveError(f"Fitting needs {_LEAST_ORDERS} orders, and there are {len(orders)}")
    if orders_per_cart < 1:
        raise PickwaveError("orders_per_cart must be 1 or more")
    ranking, counted = (Counter(chain.from_iterable(map(set, orders[n::2]))) for n in (0, 1))
    names = list(ranking.keys() | counted.keys())
    # SKUs of equal rank share their picks. Those in no order at all rank with the last.
    ranks = np.array([-ranking[name] for name in names] + [0] * (skus - len(names)))
    _, tier, sizes = np.unique(ranks, return_inverse=True, return_counts=True)
    picks = np.bincount(tier[: len(names)], [counted[name] for name in names], len(sizes))
    top = np.linspace(0, 1, 101)
    shares = np.interp(top, *(np.append(0, n.cumsum()) / n.sum() for n in (sizes, picks)))
    errors = ((share_of_picks(top, _SKEWS[:, None]) - shares) ** 2).sum(axis=1)
    firsts = range(0, max(len(orders) - orders_per_cart, 0) + 1, orders_per_cart)
    stops = np.mean([len(set(chain(*orders[n : n + orders_per_cart]))) for n in firsts])
    return Demand(
        picks_per_route=min(round(float(stops), 2), _MOST_PICKS),
        skew=round(float(_SKEWS[errors.argmin()]), 4),
    )
