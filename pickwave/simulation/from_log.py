"""Make a scenario from order logs, making up only what they do not say."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from pickwave.connectors.files.doubts import Doubt
from pickwave.connectors.files.order_log import LoggedLine, OrderLog
from pickwave.connectors.floors.aisles import FloorPlan
from pickwave.domain.errors import PickwaveError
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
from pickwave.simulation.floor_doubts import OtherFloor
from pickwave.simulation.scenario import SITE, Scenario, Shift

# The cart and the number of pickers, where neither the log nor the user gives them.
CART = CartDefined(site=SITE, cart="trolley", max_orders=12, max_units=Decimal(2000))
_PICKERS = 8
# Stands in for the time of a line that has none.
UNDATED = datetime.fromisoformat("2000-01-01")
# The event contract takes only quantities below this.
QUANTITY_LIMIT = 10**9
# An order whose lines lie within this time was only picked across midnight.
_ONE_NIGHT = timedelta(hours=12)


class WmsFacts(NamedTuple):
    """What is known beyond the lines, if they were read from a WMS and not from files."""

    title: str
    cart: CartDefined
    skus: Mapping[str, SkuDefined]


class PlacedLog(NamedTuple):
    """The lines of some order logs, placed on a floor."""

    lines: list[LoggedLine]
    """Every line here has a bin."""
    plan: FloorPlan
    notes: list[str]
    """What was made up or left out, for the user."""
    skipped_rows: int
    wms: WmsFacts | None = None
    """With this, each line is picked in its own bin, since a WMS reserves it there."""
    logs: Sequence[OrderLog] = ()
    """The tables of orders and picks that the lines came from."""
    skus: Mapping[str, SkuDefined] = {}
    """The ordered SKUs that a table of SKUs describes."""
    stock: Sequence[StockLevel] = ()
    """What a stock table holds, in the bins of the floor."""
    bins_from_stock: bool = False
    """Whether most lines were given their bin by the stock table, and not by the log."""
    doubts: Sequence[Doubt] = ()
    other_floors: Sequence[OtherFloor] = ()

    @property
    def sku_definitions(self) -> Mapping[str, SkuDefined]:
        """The SKUs whose sizes are known, from the WMS or from a table."""
        return self.wms.skus if self.wms else self.skus


def from_log(
    logged: PlacedLog,
    *,
    timed: bool = False,
    cart: CartDefined = CART,
    pickers: int = _PICKERS,
    reserved_skus: Container[str] = (),
) -> Scenario:
    """Return a scenario with one shift for each day of the log, and just enough stock.

    With `timed`, orders arrive at their times of day. Without it, a day's orders come together.
    A line of one of the `reserved_skus` must be picked in its own bin.
    """
    scenario = site_of(logged, cart, pickers)
    scenario.shifts = _daily_shifts(logged.lines, timed, reserved_skus)
    arrival = (
        "Orders arrive at their times" if timed else "Each day's orders are handed over together"
    )
    note = (
        f"{arrival}, and every bin holds what is ordered from it. "
        f"{pickers} pickers; {describe_cart(cart)}."
    )
    scenario.notes = [*logged.notes, note]
    return scenario


def site_of(logged: PlacedLog, cart: CartDefined = CART, pickers: int = _PICKERS) -> Scenario:
    """Return a scenario without orders, in which each bin holds what the log picks from it."""
    demand: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for line in logged.lines:
        demand[line.sku, str(line.bin)] += line.quantity
    if max(demand.values(), default=0) >= QUANTITY_LIMIT:
        sku, _ = max(demand, key=demand.__getitem__)
        raise PickwaveError(f"SKU {sku} has a billion units or more")
    sized = logged.sku_definitions
    ordered = dict.fromkeys(sku for sku, _ in demand)
    skus = [sized.get(sku) or SkuDefined(site=SITE, sku=sku) for sku in ordered]
    stock = [
        StockLevel(site=SITE, sku=sku, bin=bin_, quantity=quantity)
        for (sku, bin_), quantity in demand.items()
    ]
    bins = [BinDefined(**{"site": SITE} | dict(place)) for place in logged.plan.bins.values()]
    return Scenario(logged.plan.layout, bins, skus, stock, cart, pickers, shifts=[])


def describe_cart(cart: CartDefined) -> str:
    """Return a cart's limits in words, as in "a cart takes 12 orders and 90 kg"."""
    limits = {"units": cart.max_units, "kg": cart.max_weight_kg, "litres": cart.max_volume_l}
    loads = "".join(f" and {limit:,} {unit}" for unit, limit in limits.items() if limit)
    return f"a cart takes {cart.max_orders} order{'s' if cart.max_orders > 1 else ''}{loads}"


def orders_of(lines: Sequence[LoggedLine]) -> dict[str, list[LoggedLine]]:
    """Group the lines by order, with the orders in order of arrival."""
    orders: dict[str, list[LoggedLine]] = defaultdict(list)
    for line in sorted(lines, key=lambda line: (line.at or UNDATED, natural_key(line.order_id))):
        orders[line.order_id].append(line)
    return orders


def check_order_size(order_id: str, lines: int) -> None:
    """Raise if an order has more lines than an event can carry."""
    if lines > MAX_ORDER_LINES:
        raise PickwaveError(
            f"Order {order_id} has {lines:,} lines. Is that the order column? See --column."
        )


def on_several_dates(lines: Sequence[LoggedLine]) -> Iterator[str]:
    """Yield a note for the user if any order number appears on more than one date."""
    times: dict[str, list[datetime]] = defaultdict(list)
    for line in lines:
        if line.at:
            times[line.order_id].append(line.at)
    several = [
        order_id
        for order_id, each in times.items()
        if max(each) - min(each) > _ONE_NIGHT and max(each).date() != min(each).date()
    ]
    if several:
        yield (
            f"Order numbers on several dates: {len(several):,} (such as {min(several)}). Each is "
            "taken as one order; if numbers are reused, make them unique."
        )


def _daily_shifts(
    lines: Sequence[LoggedLine], timed: bool, reserved_skus: Container[str]
) -> list[Shift]:
    """Return one shift for each date. A shift starts with its first order."""
    shifts: dict[date | None, list[tuple[float, OrderPlaced]]] = defaultdict(list)
    starts: dict[date | None, datetime] = {}
    for order_id, logged in orders_of(lines).items():
        check_order_size(order_id, len(logged))
        order_lines = [
            OrderLine(
                line_id=str(number),
                sku=line.sku,
                quantity=line.quantity,
                bin=line.bin if line.sku in reserved_skus else None,
            )
            for number, line in enumerate(logged, 1)
        ]
        at = logged[0].at
        day = at.date() if at else None
        after_s = 0.0
        if at and timed:
            after_s = (at - starts.setdefault(day, at)).total_seconds()
        shifts[day].append((after_s, OrderPlaced(site=SITE, order_id=order_id, lines=order_lines)))
    return list(shifts.values())
