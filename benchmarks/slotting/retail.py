"""Slot a retailer's SKUs on a generated floor: learn from May's invoices, and price on June's."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path
from random import Random
from typing import Any

from pickwave import api
from pickwave.connectors.files.order_log import read_order_logs
from pickwave.simulation.generate import grid
from pickwave.solvers import warm_up

ONE_ORDER = api.Cart(max_orders=1)
FOUR_ORDERS = api.Cart(max_orders=4)
# More bins than the two months have SKUs, so that some are empty.
_BINS = 5000
# So many units that no order finds its bin short.
_PLENTY = Decimal(10**6)
# The frequency rule cannot tell when to stop, so it is tried with each of these numbers of moves.
_FREQUENCY_MOVES = 50, 100, 200, 300, 400, 600, 800, 1000, 1300, 1600, 2000, 3000
_MAY, _JUNE = 5, 6

Days = dict[date, list[api.Order]]


@dataclass
class Retailer:
    """The retailer's warehouse, with its stock before any move, and its orders."""

    warehouse: api.Warehouse
    stock: list[api.Stock]
    may: Days
    june: Days

    def options(self, **changes: Any) -> api.SlottingOptions:
        """Return options that set the mover's path, and no handling, against a month's walking."""
        return api.SlottingOptions(
            horizon_days=len(self.may), seconds_per_move=0, seconds_per_unit=0, **changes
        )

    def price_on_june(
        self, moves: list[api.Move], path_m: float, cart: api.Cart
    ) -> dict[str, float]:
        """Return what the moves save in June, with and without the mover's path of `path_m`."""
        before_m, after_m = api.price_moves(self.warehouse, self.stock, moves, self.june, cart)
        return {
            "net_saving_percent": round(100 * (1 - (after_m + path_m) / before_m), 2),
            "walking_saving_percent": round(100 * (1 - after_m / before_m), 2),
            "moves": len(moves),
            "move_path_km": round(path_m / 1000, 1),
            "unmoved_km": round(before_m / 1000, 1),
        }


def read_retailer(logs: Sequence[Path], seed: int = 1) -> Retailer:
    """Read files that are named for their days, and give every SKU one bin at random."""
    days = {date.fromisoformat(log.stem): _read_orders(log) for log in logs}
    orders = (order for day in days.values() for order in day)
    skus = sorted({str(line.sku) for order in orders for line in order.lines})
    layout, bins = grid(_BINS)
    stock = [
        api.Stock(sku=sku, bin=place.bin, quantity=_PLENTY)
        for sku, place in zip(skus, Random(seed).sample(bins, len(skus)), strict=True)
    ]
    may = {day: days[day] for day in days if day.month == _MAY}
    june = {day: days[day] for day in days if day.month == _JUNE}
    return Retailer(api.Warehouse(layout, bins), stock, may, june)


def measure(logs: Sequence[Path], seconds: float) -> dict[str, Any]:
    """Compare the default search with the frequency rule, with one and four orders to a cart."""
    site = read_retailer(logs)
    warm_up.slotting().load()
    one, four = (
        {
            "default": measure_search(site, cart, seconds),
            "frequency": _measure_frequency(site, cart),
        }
        for cart in (ONE_ORDER, FOUR_ORDERS)
    )
    return {
        "net_saving_percent": one["default"]["net_saving_percent"],
        "net_saving_frequency_percent": one["frequency"]["net_saving_percent"],
        "net_saving_4_orders_percent": four["default"]["net_saving_percent"],
        "net_saving_frequency_4_orders_percent": four["frequency"]["net_saving_percent"],
        "one_order": one,
        "four_orders": four,
    }


def measure_search(
    site: Retailer, cart: api.Cart, seconds: float, method: Any = "default"
) -> dict[str, float]:
    """Propose moves from May, and return what they promised and what they save in June."""
    began = time.perf_counter()
    proposal = api.propose_moves(
        site.warehouse,
        site.stock,
        site.may,
        cart,
        options=site.options(),
        seconds=seconds,
        method=method,
    )
    took_s = time.perf_counter() - began
    return site.price_on_june(proposal.moves, proposal.path_m, cart) | {
        "promised_percent": round(100 * proposal.saving_m_per_day / proposal.walking_m_per_day, 2),
        "groups": len(proposal.groups),
        "seconds": round(took_s, 1),
    }


def _measure_frequency(site: Retailer, cart: api.Cart) -> dict[str, Any]:
    """Return what the frequency rule saves, with the number of moves that is best in hindsight.

    The rule learns from all of May.
    """
    orders = [order for day in site.may.values() for order in day]
    results = []
    for moves in _FREQUENCY_MOVES:
        options = site.options(max_moves=moves)
        found = api.reslot(
            site.warehouse, site.stock, orders, options=options, method="frequency", iterations=1
        )
        results.append(site.price_on_june(found.moves, found.path_m, cart))
    by_moves = {int(result["moves"]): result["net_saving_percent"] for result in results}
    best = max(results, key=lambda result: result["net_saving_percent"])
    return {**best, "net_saving_percent_by_moves": by_moves}


def _read_orders(path: Path) -> list[api.Order]:
    (log,) = read_order_logs([path])
    lines_by_order = defaultdict(list)
    for line in log.lines:
        lines_by_order[line.order_id].append(api.Line(sku=line.sku, quantity=line.quantity))
    return [api.Order(order_id=name, lines=lines) for name, lines in lines_by_order.items()]
