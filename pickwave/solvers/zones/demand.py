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

# A route has this many picks at most, since sorting them takes time in the square of their number.
_MAX_PICKS = 500
# Fitting tries these skews, about 2% apart: from nearly all picks on a few SKUs to even demand.
_SKEWS = np.geomspace(0.005, 100, 500)
# It compares the curves at each whole percent of the SKUs.
_TOP_SHARES = np.linspace(0, 1, 101)
# Fewer orders are refused, as each half of them would say next to nothing.
_MIN_ORDERS = 10


class Demand(Model):
    """The mean number of picks on a route, and how unevenly they fall on the SKUs."""

    model_config = ConfigDict(extra="forbid")

    picks_per_route: Annotated[float, Field(ge=1, le=_MAX_PICKS)]
    skew: Annotated[float, Field(gt=0, le=1000)]
    """The parameter of `share_of_picks`. With 0.067, a fifth of the SKUs has 80% of the picks."""


def share_of_picks(top: Floats | float, skew: float | Floats) -> Floats:
    """Return the share of the picks that the most picked share `top` of the SKUs has."""
    return np.asarray((1 + skew) * top / (skew + top))


def fit(orders: Sequence[Sequence[str]], orders_per_cart: int, skus: int) -> Demand:
    """Fit the demand to past orders. `skus` is how many are stocked, if some are in no order."""
    if len(orders) < _MIN_ORDERS:
        raise PickwaveError(f"Fitting needs {_MIN_ORDERS} orders, and there are {len(orders)}")
    if orders_per_cart < 1:
        raise PickwaveError("orders_per_cart must be 1 or more")
    return Demand(
        picks_per_route=min(round(_mean_picks(orders, orders_per_cart), 2), _MAX_PICKS),
        skew=round(_fit_skew(orders, skus), 4),
    )


def _fit_skew(orders: Sequence[Sequence[str]], skus: int) -> float:
    """Rank the SKUs on every other order, and fit the curve to their picks in the rest.

    Ranking and counting on the same orders would take luck for skew.
    """
    ranking = Counter(sku for order in orders[0::2] for sku in set(order))
    counted = Counter(sku for order in orders[1::2] for sku in set(order))
    names = list(ranking.keys() | counted.keys())
    # SKUs of equal rank form a tier and share its picks. Those in no order rank with the last.
    ranks = np.array([-ranking[name] for name in names] + [0] * (skus - len(names)))
    _, tier_of, tier_sizes = np.unique(ranks, return_inverse=True, return_counts=True)
    picks = [counted[name] for name in names]
    tier_picks = np.bincount(tier_of[: len(names)], picks, len(tier_sizes))
    share_of_skus = np.append(0, tier_sizes.cumsum()) / tier_sizes.sum()
    share_of_counted = np.append(0, tier_picks.cumsum()) / tier_picks.sum()
    observed = np.interp(_TOP_SHARES, share_of_skus, share_of_counted)
    errors = ((share_of_picks(_TOP_SHARES, _SKEWS[:, None]) - observed) ** 2).sum(axis=1)
    return float(_SKEWS[errors.argmin()])


def _mean_picks(orders: Sequence[Sequence[str]], orders_per_cart: int) -> float:
    """Return the mean number of distinct SKUs on a full cart of consecutive orders."""
    firsts = range(0, max(len(orders) - orders_per_cart, 0) + 1, orders_per_cart)
    return float(np.mean([len(set(chain(*orders[n : n + orders_per_cart]))) for n in firsts]))
