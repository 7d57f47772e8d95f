"""Slot a retailer's SKUs on a generated floor: learn from May's invoices, and price on June's."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from random import Random
from typing import Any

from pickwave import api
from pickwave.connectors.files.options import FileOptions
from pickwave.connectors.files.reading import read_tables
from pickwave.simulation.generate import grid
from pickwave.solvers import warm_up

ONE_ORDER = api.Cart(max_orders=1)
FOUR_ORDERS = api.Cart(max_orders=4)
# More bins than the two months have SKUs, so that some are empty.
_BINS = 5000
# The log has no stock levels, so each bin holds a mean day's demand, as `pickwave replay` assumes.
# The same moves are also priced as if the bins held this many days' demand.
_FULLER_DAYS = 5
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
        """Return the default options, with a month as the horizon."""
        return api.SlottingOptions(horizon_days=len(self.may), **changes)

    def price_on_june(
        self, moves: list[api.Move], path_m: float, cart: api.Cart
    ) -> dict[str, float]:
        """Return what the moves save in June: in walking, and net of their path and handling."""
        before_m, after_m = api.price_moves(self.warehouse, self.stock, moves, self.june, cart)

        def saving_percent(cost_m: float) -> float:
            return round(100 * (1 - (after_m + cost_m) / before_m), 2)

        return {
            "net_saving_percent": saving_percent(path_m + handling_m(moves)),
            "net_saving_fuller_bins_percent": saving_percent(
                path_m + handling_m(moves, _FULLER_DAYS)
            ),
            "walking_saving_percent": saving_percent(0),
            "saved_km_per_day": round((before_m - after_m) / len(self.june) / 1000, 2),
            "moves": len(moves),
            "move_path_km": round(path_m / 1000, 1),
            "handling_km": round(handling_m(moves) / 1000, 1),
            "unmoved_km": round(before_m / 1000, 1),
        }

    @property
    def may_orders(self) -> list[api.Order]:
        return [order for day in self.may.values() for order in day]

    def slotted_by_frequency(self) -> "Retailer":
        """Return the retailer after the frequency rule has placed every SKU, by all of May."""
        found = api.reslot(
            self.warehouse, self.stock, self.may_orders, method="frequency", iterations=1
        )
        new_bin = {move.sku: move.to_bin for move in found.moves}
        stock = [
            level.model_copy(update={"bin": new_bin.get(level.sku, level.bin)})
            for level in self.stock
        ]
        return replace(self, stock=stock)


def handling_m(moves: Sequence[api.Move], stock_factor: int = 1) -> float:
    """Return the time to handle the moves at the default settings, as metres of walking."""
    options = api.SlottingOptions()
    units = stock_factor * float(sum(move.quantity for move in moves))
    seconds = options.seconds_per_move * len(moves) + options.seconds_per_unit * units
    return seconds * options.speed_m_per_s


def read_retailer(logs: Sequence[Path], seed: int = 1) -> Retailer:
    """Read files that are named for their days, and give every SKU one bin at random."""
    days = {date.fromisoformat(log.stem): _read_orders(log) for log in logs}
    units: Counter[str] = Counter()
    for orders in days.values():
        for order in orders:
            for line in order.lines:
                units[str(line.sku)] += math.ceil(line.quantity)
    skus = sorted(units)
    layout, bins = grid(_BINS)
    stock = [
        api.Stock(sku=sku, bin=place.bin, quantity=math.ceil(units[sku] / len(days)))
        for sku, place in zip(skus, Random(seed).sample(bins, len(skus)), strict=True)
    ]
    may = {day: days[day] for day in days if day.month == _MAY}
    june = {day: days[day] for day in days if day.month == _JUNE}
    return Retailer(api.Warehouse(layout, bins), stock, may, june)


def measure(logs: Sequence[Path], seconds: float, seed: int = 1) -> dict[str, Any]:
    """Compare the default search with the frequency rule, with one and four orders to a cart.

    The search starts from random storage, and also from storage that is slotted by frequency.
    """
    site = read_retailer(logs, seed)
    warm_up.slotting().load()
    slotted = site.slotted_by_frequency()
    one, four = (
        {
            "default": measure_search(site, cart, seconds),
            "frequency": _measure_frequency(site, cart),
            "default_from_frequency": measure_search(slotted, cart, seconds),
        }
        for cart in (ONE_ORDER, FOUR_ORDERS)
    )
    net = "net_saving_percent"
    return {
        "net_saving_with_handling_percent": one["default"][net],
        "promise_error_percent": one["default"]["promise_error_percent"],
        "promise_error_4_orders_percent": four["default"]["promise_error_percent"],
        "net_saving_percent": one["default"][net],
        "net_saving_frequency_percent": one["frequency"][net],
        "net_saving_from_frequency_percent": one["default_from_frequency"][net],
        "net_saving_4_orders_percent": four["default"][net],
        "net_saving_frequency_4_orders_percent": four["frequency"][net],
        "net_saving_from_frequency_4_orders_percent": four["default_from_frequency"][net],
        "one_order": one,
        "four_orders": four,
    }


def measure_search(
    site: Retailer, cart: api.Cart, seconds: float, method: Any = "default"
) -> dict[str, Any]:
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
    june = site.price_on_june(proposal.moves, proposal.path_m, cart)
    promised = 100 * proposal.saving_m_per_day / proposal.walking_m_per_day
    saved = june["walking_saving_percent"]
    return june | {
        "held_out_percent": round(proposal.measured_percent, 2),
        "promised_percent": round(promised, 2),
        "promised_low_percent": round(proposal.saving_low_percent, 2),
        "promised_high_percent": round(proposal.saving_high_percent, 2),
        "promise_error_percent": round(100 * abs(promised / saved - 1), 1) if saved else None,
        "promised_km_per_day": round(proposal.saving_m_per_day / 1000, 2),
        "promised_low_km_per_day": round(proposal.saving_low_m_per_day / 1000, 2),
        "promised_high_km_per_day": round(proposal.saving_high_m_per_day / 1000, 2),
        "groups": len(proposal.groups),
        "seconds": round(took_s, 1),
    }


def _measure_frequency(site: Retailer, cart: api.Cart) -> dict[str, Any]:
    """Return what the frequency rule saves, with the number of moves that is best in hindsight.

    The rule learns from all of May.
    """
    orders = site.may_orders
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
    (log,) = read_tables([path], FileOptions()).logs
    lines_by_order = defaultdict(list)
    for line in log.lines:
        lines_by_order[line.order_id].append(api.Line(sku=line.sku, quantity=line.quantity))
    return [api.Order(order_id=name, lines=lines) for name, lines in lines_by_order.items()]
