"""A scenario from an order log, making up only what the log does not say."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import pairwise
from random import Random

from pydantic import ValidationError

from pickwave.connectors.files.order_log import LoggedLine, OrderLog
from pickwave.domain.errors import PickwaveError, complaint, field_path
from pickwave.domain.floor import AisleLayout
from pickwave.domain.incoming import (
    BinDefined,
    CartDefined,
    OrderLine,
    OrderPlaced,
    SkuDefined,
    StockLevel,
)
from pickwave.domain.values import natural_key
from pickwave.simulation.generate import grid
from pickwave.simulation.scenario import SITE, Scenario, Shift

_PICKERS = 8
_CART = CartDefined(site=SITE, cart="trolley", max_orders=12, max_units=Decimal(2000))
_END_OF_AISLE_M = 1.5
_LINES_SHOWN = 3


def from_log(log: OrderLog, seed: int, *, timed: bool = False) -> Scenario:
    """With `timed`, orders arrive at their times of day; else each day's come together."""
    try:
        return _scenario(log, seed, timed)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        cause = f"{invalid.title}: {field_path(error['loc'])}: {complaint(error)}"
        raise PickwaveError(f"The order log is beyond what events can carry: {cause}") from None


def _scenario(log: OrderLog, seed: int, timed: bool) -> Scenario:
    lines = log.lines
    notes = ["Columns: " + ", ".join(f"{f} = {header}" for f, header in log.headers.items()) + "."]
    if "quantity" not in log.headers:
        notes.append("No quantity column was recognised, so each line is one unit.")
    for reason, numbers in log.skipped.items():
        shown = ", ".join(map(str, numbers[:_LINES_SHOWN])) + ", ..." * (
            len(numbers) > _LINES_SHOWN
        )
        notes.append(f"Rows skipped, {reason}: {len(numbers)} (line {shown}).")

    if unplaced := sum(line.point is None for line in lines):
        layout, bins, bin_of = _generated_floor(lines, seed)
        lack = (
            "no coordinates" if unplaced == len(lines) else f"{unplaced} rows without coordinates"
        )
        notes.append(
            f"The file has {lack}, so the floor is generated ({layout.aisles} aisles) "
            "and the figures are only illustrative."
        )
    else:
        layout, bins, bin_of = _own_floor(lines)
        notes.append(
            f"The file's own {len(bins)} bins, in {layout.aisles} aisles along y, read as metres; "
            f"cross aisles {_END_OF_AISLE_M} m past the end bins, and the depot at the front left."
        )
    arrival = (
        "Orders arrive at their times" if timed else "Each day's orders are handed over together"
    )
    notes.append(
        f"{arrival}, and every bin holds what is ordered from it. "
        f"{_PICKERS} pickers; a cart takes {_CART.max_orders} orders and {_CART.max_units} units."
    )

    demand: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for line, bin_ in zip(lines, bin_of, strict=True):
        demand[line.sku, bin_] += line.quantity
    skus = [SkuDefined(site=SITE, sku=sku) for sku in dict.fromkeys(line.sku for line in lines)]
    stock = [StockLevel(site=SITE, sku=sku, bin=b, quantity=n) for (sku, b), n in demand.items()]
    return Scenario(layout, bins, skus, stock, _CART, _PICKERS, _days(lines, timed), notes=notes)


def _days(lines: Sequence[LoggedLine], timed: bool) -> list[Shift]:
    orders: dict[str, list[LoggedLine]] = defaultdict(list)
    for line in sorted(lines, key=lambda line: (line.at, natural_key(line.order_id))):
        orders[line.order_id].append(line)
    days: dict[date | None, list[tuple[float, OrderPlaced]]] = defaultdict(list)
    opened: dict[date | None, datetime] = {}
    for order_id, logged in orders.items():
        content = [
            OrderLine(line_id=str(i), sku=line.sku, quantity=line.quantity)
            for i, line in enumerate(logged, 1)
        ]
        at = logged[0].at
        day = at.date() if at else None
        at_s = (at - opened.setdefault(day, at)).total_seconds() if at and timed else 0.0
        days[day].append((at_s, OrderPlaced(site=SITE, order_id=order_id, lines=content)))
    return list(days.values())


def _own_floor(lines: Sequence[LoggedLine]) -> tuple[AisleLayout, list[BinDefined], list[str]]:
    """An aisle's centre line runs midway between the bins that carry its name."""
    places = [(line.aisle or line.point[0], line.point) for line in lines if line.point]
    sides: dict[str | float, set[float]] = defaultdict(set)
    for aisle, (x, _) in places:
        sides[aisle].add(x)
    centre = {aisle: round((min(xs) + max(xs)) / 2, 3) for aisle, xs in sides.items()}
    centres = sorted(set(centre.values()))
    ys = [y for _, (_, y) in places]
    layout = AisleLayout(
        kind="aisles",
        aisles=len(centres),
        aisle_spacing_m=[b - a for a, b in pairwise(centres)],
        block_length_m=max(ys) - min(ys) + 2 * _END_OF_AISLE_M,
        origin=(centres[0], min(ys) - _END_OF_AISLE_M),
    )
    bin_of = [line.bin or f"{x:g},{y:g}" for line, (_, (x, y)) in zip(lines, places, strict=True)]
    bins = [
        BinDefined(site=SITE, bin=name, x_m=centre[aisle], y_m=y)
        for name, (aisle, (_, y)) in dict(zip(bin_of, places, strict=True)).items()
    ]
    return layout, bins, bin_of


def _generated_floor(
    lines: Sequence[LoggedLine], seed: int
) -> tuple[AisleLayout, list[BinDefined], list[str]]:
    """The log's bins, spread over the aisles in the order of their codes; or SKUs at random."""
    if all(line.bin for line in lines):
        codes = sorted({str(line.bin) for line in lines}, key=natural_key)
        layout, spots = grid(len(codes))
        bins = [
            spots[i * len(spots) // len(codes)].model_copy(update={"bin": code})
            for i, code in enumerate(codes)
        ]
        return layout, bins, [str(line.bin) for line in lines]
    skus = sorted({line.sku for line in lines})
    layout, spots = grid(len(skus))
    home = dict(zip(skus, Random(seed).sample(spots, len(skus)), strict=True))
    return layout, list(home.values()), [home[line.sku].bin for line in lines]
