"""Generate a warehouse and its orders from a seed."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import accumulate, count, islice
from random import Random

from pickwave.domain.floor import AisleLayout
from pickwave.domain.incoming import (
    BinDefined,
    CartDefined,
    OrderLine,
    OrderPlaced,
    SkuDefined,
    StockLevel,
)
from pickwave.domain.slotting import OrderArchived
from pickwave.simulation.scenario import SITE, Scenario

# The shape of the floor. The bays, with a gap at each end, fill the length of a block.
_AISLE_SPACING_M = 3.5
_BLOCK_M = 30
_BAY_M = 2
_BAYS_PER_BLOCK = 14
# Even a tiny site has enough aisles for the route to matter.
_FEWEST_AISLES = 4
# A site that needs more bins than these aisles hold gets more levels.
_MOST_AISLES = 30
# A site with more bins than this is cut into blocks by cross aisles.
_MOST_BINS_IN_ONE_BLOCK = 1000
_BLOCKS_OF_A_LARGE_SITE = 3

# One SKU in this many is a fast mover. Together they have most of the lines: the 80/20 rule.
_ONE_FAST_MOVER_IN = 5
_FAST_MOVERS_SHARE = 0.8
_SLOW_MOVERS_SHARE = 0.2
# The range of a bin's stock. Slow movers have little, so that some orders wait for stock.
_FAST_MOVER_UNITS = 100, 400
_SLOW_MOVER_UNITS = 1, 60
# The range of a unit's size, in hundredths of a kilogram and in tenths of a litre.
_WEIGHT_CENTI_KG = 5, 200
_VOLUME_DECI_L = 1, 50

# Sets the arrival rate. Raising it keeps the pickers busier, until the backlog only grows.
_ORDERS_PER_PICKER_HOUR = 62
# The rate of the exponential draw of an order's extra lines. It gives about 2.5 lines an order.
_EXTRA_LINES_RATE = 0.5
_MOST_LINES = 8
# A line's quantity is one of these, so most lines are for a single unit.
_QUANTITIES = 1, 1, 1, 2, 3
# The size of the order history. More gives slotting more to learn from, and takes longer to send.
_PAST_ORDERS_PER_DAY = 1000
# Enough cancellations and short picks that a short demo shows some revised lists.
_CANCELLED_SHARE = 0.02
_SHORT_SHARE = 0.005

_COLOURS = "Blue", "Green", "Red", "White", "Grey", "Black", "Yellow"
_GOODS = "mug", "lamp", "towel", "vase", "bowl", "candle", "cushion", "frame", "basket"


def grid(bins: int, site: str = SITE) -> tuple[AisleLayout, list[BinDefined]]:
    """Return a floor of parallel aisles with at least `bins` bins, listed aisle by aisle."""
    blocks = _BLOCKS_OF_A_LARGE_SITE if bins > _MOST_BINS_IN_ONE_BLOCK else 1
    bays = _BAYS_PER_BLOCK * blocks
    bins_per_aisle_level = 2 * bays
    aisles = min(_MOST_AISLES, max(_FEWEST_AISLES, math.ceil(bins / bins_per_aisle_level)))
    levels = math.ceil(bins / (bins_per_aisle_level * aisles))
    layout = AisleLayout(
        kind="aisles",
        aisles=aisles,
        aisle_spacing_m=_AISLE_SPACING_M,
        blocks=blocks,
        block_length_m=_BLOCK_M,
    )
    return layout, [
        BinDefined(
            site=site, bin=f"A{aisle:02}-{bay + 1:02}{side}{level}", aisle=aisle, y_m=_bay_y_m(bay)
        )
        for aisle in range(1, aisles + 1)
        for bay in range(bays)
        for side in "LR"
        for level in range(1, levels + 1)
    ]


def generate(
    seed: int,
    *,
    skus: int = 2500,
    pickers: int = 8,
    backlog: int = 350,
    orders: int | None = None,
    orders_per_picker_hour: int = _ORDERS_PER_PICKER_HOUR,
    past_days: int = 0,
    site: str = SITE,
) -> Scenario:
    """Return a site whose SKUs are stored at random, with 80% of the lines on 20% of them.

    The first `backlog` orders are waiting at the start. Without `orders`, the orders never end.
    `past_days` is the length of the order history, from which slotting learns.
    """
    random = Random(seed)
    layout, bins = grid(skus, site)
    catalogue = [_sku(number, site, random) for number in range(skus)]
    stock = _stock(catalogue, bins, random)
    orders_per_hour = pickers * orders_per_picker_hour
    history = _history(_arrivals(catalogue, orders_per_hour, backlog, random), past_days)
    cart = CartDefined(
        site=site,
        cart="trolley",
        max_orders=12,
        max_weight_kg=Decimal(90),
        max_volume_l=Decimal(240),
    )
    note = (
        f"Generated from seed {seed}: {layout.aisles} aisles, {skus} SKUs, {pickers} pickers, "
        f"carts of {cart.max_orders} totes, {backlog} orders waiting at the start."
    )
    return Scenario(
        layout,
        bins,
        catalogue,
        stock,
        cart,
        pickers,
        shifts=[islice(_arrivals(catalogue, orders_per_hour, backlog, random), orders)],
        cancelled_share=_CANCELLED_SHARE,
        short_share=_SHORT_SHARE,
        notes=[note],
        history=history,
    )


def _bay_y_m(bay: int) -> int:
    block, bay_in_block = divmod(bay, _BAYS_PER_BLOCK)
    return block * _BLOCK_M + (bay_in_block + 1) * _BAY_M


def _sku(number: int, site: str, random: Random) -> SkuDefined:
    colour = _COLOURS[number % len(_COLOURS)]
    good = _GOODS[number % len(_GOODS)]
    series = number // (len(_COLOURS) * len(_GOODS)) + 1
    return SkuDefined(
        site=site,
        sku=f"S{number:05}",
        name=f"{colour} {good} {series}",
        weight_kg=Decimal(random.randint(*_WEIGHT_CENTI_KG)) / 100,
        volume_l=Decimal(random.randint(*_VOLUME_DECI_L)) / 10,
    )


def _stock(
    catalogue: Sequence[SkuDefined], bins: Sequence[BinDefined], random: Random
) -> list[StockLevel]:
    """Put each SKU in a random bin of its own. The fast movers are the first in the catalogue."""
    fast_movers = len(catalogue) // _ONE_FAST_MOVER_IN
    places = random.sample(bins, len(catalogue))
    stock = []
    for rank, (sku, place) in enumerate(zip(catalogue, places, strict=True)):
        units = _FAST_MOVER_UNITS if rank < fast_movers else _SLOW_MOVER_UNITS
        quantity = Decimal(random.randint(*units))
        stock.append(StockLevel(site=sku.site, sku=sku.sku, bin=place.bin, quantity=quantity))
    return stock


def _arrivals(
    catalogue: Sequence[SkuDefined], orders_per_hour: int, backlog: int, random: Random
) -> Iterator[tuple[float, OrderPlaced]]:
    """Yield orders for ever, each with its seconds after the start, as a Poisson process."""
    fast_movers = len(catalogue) // _ONE_FAST_MOVER_IN
    slow_movers = len(catalogue) - fast_movers
    shares = (
        _FAST_MOVERS_SHARE / fast_movers if rank < fast_movers else _SLOW_MOVERS_SHARE / slow_movers
        for rank in range(len(catalogue))
    )
    cumulative_shares = list(accumulate(shares))
    at_s = 0.0
    for number in count(1):
        if number > backlog:
            at_s += random.expovariate(orders_per_hour / 3600)
        size = min(_MOST_LINES, 1 + int(random.expovariate(_EXTRA_LINES_RATE)))
        chosen = random.choices(catalogue, cum_weights=cumulative_shares, k=size)
        lines = [
            OrderLine(line_id=str(i), sku=sku, quantity=Decimal(random.choice(_QUANTITIES)))
            for i, sku in enumerate(dict.fromkeys(defined.sku for defined in chosen), 1)
        ]
        yield at_s, OrderPlaced(site=chosen[0].site, order_id=f"O{number:06}", lines=lines)


def _history(
    arrivals: Iterator[tuple[float, OrderPlaced]], days: int
) -> list[tuple[float, OrderArchived]]:
    """Spread the first arrivals evenly over past days, each with how many days ago it was."""
    history = []
    for number, (_, order) in enumerate(islice(arrivals, days * _PAST_ORDERS_PER_DAY)):
        lines = [dict(line) for line in order.lines]
        archived = OrderArchived(site=order.site, order_id=f"H{number:06}", lines=lines)
        history.append((days - number / _PAST_ORDERS_PER_DAY, archived))
    return history
