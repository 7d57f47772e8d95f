"""A scenario from order logs, making up only what they do not say."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from random import Random
from typing import NamedTuple

from pickwave.connectors.files.order_log import LoggedLine, OrderLog
from pickwave.connectors.files.rows import describe
from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import Bin
from pickwave.domain.incoming import (
    MAX_ORDER_LINES,
    BinDefined,
    CartDefined,
    OrderLine,
    OrderPlaced,
    SkuDefined,
    StockLevel,
)
from pickwave.domain.values import natural_key
from pickwave.simulation.floor_plans import FloorPlan, Hints, Spot, plan_floor
from pickwave.simulation.generate import grid
from pickwave.simulation.scenario import SITE, Scenario, Shift

CART = CartDefined(site=SITE, cart="trolley", max_orders=12, max_units=Decimal(2000))
UNDATED = datetime.fromisoformat("2000-01-01")
_PICKERS = 8


class Logged(NamedTuple):
    """Logs on a floor."""

    lines: list[LoggedLine]
    """Each with its bin."""
    plan: FloorPlan
    notes: list[str]
    skipped_rows: int


def place(logs: Sequence[OrderLog], seed: int, hints: Hints | None = None) -> Logged:
    lines, notes = [line for log in logs for line in log.lines], list(describe(logs))
    skipped = sum(len(numbers) for log in logs for numbers in log.skipped.values())
    if any("quantity" not in log.headers for log in logs):
        notes.append("No quantity column was recognised, so each line is one unit.")
    lines = [
        x._replace(bin=f"{x.point[0]:g},{x.point[1]:g}") if x.point and not x.bin else x
        for x in lines
    ]
    hints, aisles = hints or Hints(), {(x.bin, x.aisle) for x in lines if x.bin and x.aisle}
    if len(aisles) > len(dict(aisles)) and not hints.floor:
        lines = [x._replace(bin=f"{x.aisle}-{x.bin}") if x.bin and x.aisle else x for x in lines]
        notes.append("Bin codes repeat from aisle to aisle, so each has its aisle put in front.")
    home = {line.sku: line.bin for line in lines if line.bin}
    placed = [line._replace(bin=line.bin or home[line.sku]) for line in lines if line.sku in home]
    if 2 * len(placed) < len(lines):
        plan, placed = _at_random(lines, seed, hints)
    else:
        spots: dict[str, Spot] = {}
        for line in (line for line in lines if line.bin):
            if line.point or line.bin not in spots:
                spots[str(line.bin)] = Spot(line.aisle, line.point)
        plan = plan_floor(spots, hints)
    notes += on_several_dates(placed)
    if lost := len(lines) - len(placed):
        example = next(line.sku for line in lines if line.sku not in home)
        notes.append(f"Rows skipped, the SKU never has a location: {lost:,} (such as {example}).")
    return Logged(placed, plan, [*notes, plan.note], skipped + lost)


def from_log(
    logged: Logged, *, timed: bool = False, cart: CartDefined = CART, pickers: int = _PICKERS
) -> Scenario:
    """With `timed`, orders arrive at their times of day; else each day's come together."""
    demand: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for line in logged.lines:
        demand[line.sku, str(line.bin)] += line.quantity
    if max(demand.values()) >= 10**9:
        raise PickwaveError(
            f"SKU {max(demand, key=demand.__getitem__)[0]} has a billion units or more"
        )
    skus = [SkuDefined(site=SITE, sku=sku) for sku in dict.fromkeys(sku for sku, _ in demand)]
    stock = [StockLevel(site=SITE, sku=sku, bin=b, quantity=n) for (sku, b), n in demand.items()]
    bins = [BinDefined(**{"site": SITE} | dict(place)) for place in logged.plan.bins.values()]
    arrival = (
        "Orders arrive at their times" if timed else "Each day's orders are handed over together"
    )
    units = f" and {cart.max_units:,} units" if cart.max_units else ""
    note = (
        f"{arrival}, and every bin holds what is ordered from it. "
        f"{pickers} pickers; a cart takes {cart.max_orders} orders{units}."
    )
    days = _days(logged.lines, timed)
    return Scenario(
        logged.plan.layout, bins, skus, stock, cart, pickers, days, notes=[*logged.notes, note]
    )


def orders_of(lines: Sequence[LoggedLine]) -> dict[str, list[LoggedLine]]:
    """In order of arrival."""
    orders: dict[str, list[LoggedLine]] = defaultdict(list)
    for line in sorted(lines, key=lambda line: (line.at or UNDATED, natural_key(line.order_id))):
        orders[line.order_id].append(line)
    return orders


def on_several_dates(lines: Sequence[LoggedLine]) -> Iterator[str]:
    dates = Counter(order for order, _ in {(x.order_id, x.at.date()) for x in lines if x.at})
    if several := [order for order, count in dates.items() if count > 1]:
        yield (
            f"Order numbers on several dates: {len(several):,} (such as {min(several)}). Each is "
            "taken as one order, on its first date; if numbers are reused, make them unique."
        )


def _days(lines: Sequence[LoggedLine], timed: bool) -> list[Shift]:
    days: dict[date | None, list[tuple[float, OrderPlaced]]] = defaultdict(list)
    opened: dict[date | None, datetime] = {}
    for order_id, logged in orders_of(lines).items():
        if len(logged) > MAX_ORDER_LINES:
            raise PickwaveError(
                f"Order {order_id} has {len(logged):,} lines. Is that the order "
                "column? See --column."
            )
        content = [
            OrderLine(line_id=str(i), sku=line.sku, quantity=line.quantity)
            for i, line in enumerate(logged, 1)
        ]
        at = logged[0].at
        day = at.date() if at else None
        at_s = (at - opened.setdefault(day, at)).total_seconds() if at and timed else 0.0
        days[day].append((at_s, OrderPlaced(site=SITE, order_id=order_id, lines=content)))
    return list(days.values())


def _at_random(
    lines: list[LoggedLine], seed: int, hints: Hints
) -> tuple[FloorPlan, list[LoggedLine]]:
    skus = sorted({line.sku for line in lines})
    layout, generated = grid(len(skus))
    spots: Sequence[Bin] = hints.floor.bins if hints.floor and hints.floor.bins else generated
    drawn = Random(seed).sample(spots, min(len(skus), len(spots)))
    home = {sku: drawn[i % len(drawn)].bin for i, sku in enumerate(skus)}
    where = f"the floor is generated ({layout.aisles} aisles), " * (spots is generated)
    note = (
        f"The file has no locations, so {where}SKUs are stored at random, and the "
        "figures are only illustrative."
    )
    own = layout if spots is generated or hints.floor is None else hints.floor.layout
    plan = FloorPlan(own, {spot.bin: spot for spot in spots}, note, is_made_up=True)
    return plan, [line._replace(bin=home[line.sku]) for line in lines]
