"""A warehouse and its orders from a seed."""

import math
from collections.abc import Iterator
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

_BLOCK_M = 30
_POSITIONS = 14  # in each block, 2 m apart
_ORDERS_PER_PICKER_HOUR = 62
_PAST_ORDERS_A_DAY = 1000
_COLOURS = "Blue", "Green", "Red", "White", "Grey", "Black", "Yellow"
_GOODS = "mug", "lamp", "towel", "vase", "bowl", "candle", "cushion", "frame", "basket"


def grid(bins: int, site: str = SITE) -> tuple[AisleLayout, list[BinDefined]]:
    """A floor of up to 30 aisles with at least so many bins, listed aisle by aisle."""
    blocks = 3 if bins > 1000 else 1
    faces = 2 * _POSITIONS * blocks
    aisles = min(30, max(4, math.ceil(bins / faces)))
    levels = math.ceil(bins / (faces * aisles))
    layout = AisleLayout(
        kind="aisles", aisles=aisles, aisle_spacing_m=3.5, blocks=blocks, block_length_m=_BLOCK_M
    )
    return layout, [
        BinDefined(
            site=site,
            bin=f"A{aisle:02}-{position + 1:02}{side}{level}",
            aisle=aisle,
            y_m=position // _POSITIONS * _BLOCK_M + 2 + position % _POSITIONS * 2,
        )
        for aisle in range(1, aisles + 1)
        for position in range(_POSITIONS * blocks)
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
    past_days: int = 0,
    site: str = SITE,
) -> Scenario:
    """SKUs stored at random, 80% of lines on 20% of them. Without `orders`, they never end."""
    random = Random(seed)
    layout, bins = grid(skus, site)
    articles = [
        SkuDefined(
            site=site,
            sku=f"S{number:05}",
            name=f"{_COLOURS[number % 7]} {_GOODS[number % 9]} {number // 63 + 1}",
            weight_kg=Decimal(random.randint(5, 200)) / 100,
            volume_l=Decimal(random.randint(1, 50)) / 10,
        )
        for number in range(skus)
    ]
    fast = skus // 5
    stock = [
        StockLevel(
            site=site,
            sku=article.sku,
            bin=place.bin,
            quantity=Decimal(random.randint(100, 400) if i < fast else random.randint(1, 60)),
        )
        for i, (article, place) in enumerate(zip(articles, random.sample(bins, skus), strict=True))
    ]
    popularity = list(
        accumulate(0.8 / fast if i < fast else 0.2 / (skus - fast) for i in range(skus))
    )

    def arrivals() -> Iterator[tuple[float, OrderPlaced]]:
        at = 0.0
        for number in count(1):
            if number > backlog:
                at += random.expovariate(pickers * _ORDERS_PER_PICKER_HOUR / 3600)
            size = min(8, 1 + int(random.expovariate(0.5)))
            chosen = random.choices(articles, cum_weights=popularity, k=size)
            lines = [
                OrderLine(line_id=str(i), sku=sku, quantity=Decimal(random.choice((1, 1, 1, 2, 3))))
                for i, sku in enumerate(dict.fromkeys(article.sku for article in chosen), 1)
            ]
            yield at, OrderPlaced(site=site, order_id=f"O{number:06}", lines=lines)

    past = islice(arrivals(), past_days * _PAST_ORDERS_A_DAY)
    history = [
        (
            past_days - n / _PAST_ORDERS_A_DAY,
            OrderArchived(site=site, order_id=f"H{n:06}", lines=[dict(x) for x in order.lines]),
        )
        for n, (_, order) in enumerate(past)
    ]
    cart = CartDefined(
        site=site,
        cart="trolley",
        max_orders=12,
        max_weight_kg=Decimal(90),
        max_volume_l=Decimal(240),
    )
    note = (
        f"Generated from seed {seed}: {layout.aisles} aisles, {skus} SKUs, {pickers} pickers, "
        f"carts of {cart.max_orders} orders, {backlog} orders waiting at the start."
    )
    shifts = [islice(arrivals(), orders)]
    return Scenario(
        layout, bins, articles, stock, cart, pickers, shifts, 0.02, 0.005, [note], history
    )
