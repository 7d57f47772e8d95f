"""Two months of a retailer's invoices on a generated floor: learn on May, walk June."""

import time
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path
from random import Random
from typing import Any

from pickwave import api
from pickwave.connectors.files.order_log import read_order_logs
from pickwave.simulation.generate import grid
from pickwave.solvers.warm_up import warm_up_slotting

BINS = 5000
ONE_ORDER, FOUR_ORDERS = api.Cart(max_orders=1), api.Cart(max_orders=4)
_FREQUENCY_MOVES = 50, 100, 200, 300, 400, 600, 800, 1000, 1300, 1600, 2000, 3000

Days = dict[date, list[api.Order]]


@dataclass
class Retailer:
    warehouse: api.Warehouse
    stock: list[api.Stock]
    may: Days
    june: Days

    def options(self, **changes: Any) -> api.SlottingOptions:
        """The benchmark charges the mover's path and no handling, against one month's walking."""
        return api.SlottingOptions(
            horizon_days=len(self.may), seconds_per_move=0, seconds_per_unit=0, **changes
        )

    def result(self, moves: list[api.Move], path_m: float, cart: api.Cart) -> dict[str, float]:
        before_m, after_m = api.price_moves(self.warehouse, self.stock, moves, self.june, cart)
        return {
            "net_saving_percent": round(100 * (1 - (after_m + path_m) / before_m), 2),
            "walking_saving_percent": round(100 * (1 - after_m / before_m), 2),
            "moves": len(moves),
            "move_path_km": round(path_m / 1000, 1),
            "unmoved_km": round(before_m / 1000, 1),
        }


def retailer(data: Path, seed: int = 1) -> Retailer:
    """Every SKU of the two months has one bin, chosen at random."""
    folder = data / "orders/online-retail"
    if not (files := sorted(folder.glob("*.csv"))):
        raise api.PickwaveError(f"{folder} has no order logs; see docs/benchmarks.md for --data")
    days: Days = {}
    for file in files:
        lines = defaultdict(list)
        for line in read_order_logs([file])[0].lines:
            lines[line.order_id].append(api.Line(sku=line.sku, quantity=line.quantity))
        orders = [api.Order(order_id=name, lines=wanted) for name, wanted in lines.items()]
        days[date.fromisoformat(file.stem)] = orders
    skus = sorted({str(li.sku) for day in days.values() for order in day for li in order.lines})
    layout, bins = grid(BINS)
    stock = [
        api.Stock(sku=sku, bin=place.bin, quantity=Decimal(10**6))
        for sku, place in zip(skus, Random(seed).sample(bins, len(skus)), strict=True)
    ]
    may, june = ({day: days[day] for day in days if day.month == month} for month in (5, 6))
    return Retailer(api.Warehouse(layout, bins), stock, may, june)


def measure(data: Path, seconds: float) -> dict[str, Any]:
    site = retailer(data)
    warm_up_slotting()
    ours, theirs = searched(site, ONE_ORDER, seconds), by_frequency(site, ONE_ORDER)
    carts, carts_theirs = searched(site, FOUR_ORDERS, seconds), by_frequency(site, FOUR_ORDERS)
    return {
        "net_saving_percent": ours["net_saving_percent"],
        "net_saving_frequency_percent": theirs["net_saving_percent"],
        "net_saving_4_orders_percent": carts["net_saving_percent"],
        "net_saving_frequency_4_orders_percent": carts_theirs["net_saving_percent"],
        "one_order": {"default": ours, "frequency": theirs},
        "four_orders": {"default": carts, "frequency": carts_theirs},
    }


def searched(
    site: Retailer, cart: api.Cart, seconds: float, method: Any = "default"
) -> dict[str, float]:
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
    took = time.perf_counter() - began
    return site.result(proposal.moves, proposal.path_m, cart) | {
        "promised_percent": round(100 * proposal.saving_m_per_day / proposal.walking_m_per_day, 2),
        "groups": len(proposal.groups),
        "seconds": round(took, 1),
    }


def by_frequency(site: Retailer, cart: api.Cart) -> dict[str, Any]:
    """The rule learns on all of May, and its number of moves is the best in hindsight."""
    orders, results = [order for day in site.may.values() for order in day], []
    for moves in _FREQUENCY_MOVES:
        options = site.options(max_moves=moves)
        found = api.reslot(
            site.warehouse, site.stock, orders, options=options, method="frequency", iterations=1
        )
        results.append(site.result(found.moves, found.path_m, cart))
    by_moves = {int(result["moves"]): result["net_saving_percent"] for result in results}
    best = max(results, key=lambda result: result["net_saving_percent"])
    return {**best, "net_saving_percent_by_moves": by_moves}
