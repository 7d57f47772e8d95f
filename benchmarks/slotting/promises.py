"""Compare what proposals promise with what the next month gives, on generated demand."""

import math
from datetime import date, timedelta
from statistics import mean
from typing import NamedTuple

import numpy as np

from benchmarks.slotting.retail import FOUR_ORDERS, Days
from pickwave import api
from pickwave.simulation.generate import grid

_SKUS = 500
_BINS = 600
_UNITS_PER_SKU = 20
# The history and the month after it each have as many days as the default horizon.
_DAYS = int(api.SlottingOptions().horizon_days)
_ORDERS_PER_DAY = 120
# Every sixth day has this share of the orders, as a Saturday may.
_WEEK_DAYS = 6
_QUIET_DAY_SHARE = 0.3
_MEAN_LINES = 4
# Popularity is log-normal. With this spread, a fifth of the SKUs have two thirds of the lines.
_SPREAD = 1.3
# A count of iterations, unlike a time, gives the same figures on any machine.
_ITERATIONS = 100_000


class _Change(NamedTuple):
    """How the SKUs' popularity changes in a day."""

    wandering: float = 0.0
    """The rate at which every SKU's popularity forgets its past."""
    replaced: float = 0.0
    """The share of SKUs that get a new popularity at once, as new products do."""


# Either change renews about a quarter of the popularity in a month.
_KINDS = {
    "steady": _Change(),
    "wandering": _Change(wandering=0.01),
    "new_products": _Change(replaced=0.01),
}


class _Result(NamedTuple):
    """Percentages of the walking."""

    held_out: float
    promised: float
    saved: float
    is_in_range: bool


def measure(sites: int) -> dict[str, dict[str, float]]:
    """Return the means over so many sites, for each kind of demand."""
    figures = {}
    for kind, change in _KINDS.items():
        results = [_measure_site(change, seed) for seed in range(sites)]
        errors = [abs(result.promised / result.saved - 1) for result in results if result.saved]
        figures[kind] = {
            "held_out_percent": round(mean(result.held_out for result in results), 1),
            "promised_percent": round(mean(result.promised for result in results), 1),
            "walking_saving_percent": round(mean(result.saved for result in results), 1),
            "promise_error_percent": round(100 * mean(errors), 1),
            "sites_in_range": sum(result.is_in_range for result in results),
            "sites": sites,
        }
    return figures


def _measure_site(change: _Change, seed: int) -> _Result:
    random = np.random.default_rng(seed)
    layout, bins = grid(_BINS)
    warehouse = api.Warehouse(layout, bins)
    stock = [
        api.Stock(sku=str(sku), bin=bins[place].bin, quantity=_UNITS_PER_SKU)
        for sku, place in enumerate(random.permutation(len(bins))[:_SKUS])
    ]
    days = list(_draw_days(change, random).items())
    past, future = dict(days[:_DAYS]), dict(days[_DAYS:])
    proposal = api.propose_moves(warehouse, stock, past, FOUR_ORDERS, iterations=_ITERATIONS)
    before_m, after_m = api.price_moves(warehouse, stock, proposal.moves, future, FOUR_ORDERS)
    saved = 100 * (1 - after_m / before_m)
    return _Result(
        held_out=proposal.measured_percent,
        promised=100 * proposal.saving_m_per_day / proposal.walking_m_per_day,
        saved=saved,
        is_in_range=proposal.saving_low_percent <= saved <= proposal.saving_high_percent,
    )


def _draw_days(change: _Change, random: np.random.Generator) -> Days:
    """Draw two months of orders."""
    kept = math.exp(-change.wandering)
    popularity = random.normal(size=_SKUS)
    days = {}
    for day in range(2 * _DAYS):
        popularity = kept * popularity + math.sqrt(1 - kept**2) * random.normal(size=_SKUS)
        is_replaced = random.random(_SKUS) < change.replaced
        popularity = np.where(is_replaced, random.normal(size=_SKUS), popularity)
        odds = np.exp(_SPREAD * popularity)
        volume = _QUIET_DAY_SHARE if day % _WEEK_DAYS == 0 else 1
        orders = []
        for number in range(random.poisson(volume * _ORDERS_PER_DAY)):
            skus = random.choice(_SKUS, random.geometric(1 / _MEAN_LINES), p=odds / odds.sum())
            lines = [api.Line(sku=str(sku)) for sku in np.unique(skus)]
            orders.append(api.Order(order_id=str(number), lines=lines))
        days[date(2026, 3, 1) + timedelta(day)] = orders
    return days
