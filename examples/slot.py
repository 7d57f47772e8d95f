"""Propose a night's moves from three weeks of orders, then find a bin for a new SKU."""

from datetime import date, timedelta
from random import Random

from pickwave import api

random = Random(1)
layout = api.AisleLayout(aisles=8, aisle_spacing_m=3, block_length_m=20)
bins = [
    api.Bin(bin=f"{aisle}-{y_m:02}", aisle=aisle, y_m=y_m)
    for aisle in range(1, 9)
    for y_m in range(2, 20, 2)
]
warehouse = api.Warehouse(layout, bins)

# The SKUs are stored at random. S0 sells best, S1 half as well, and so on.
skus = [f"S{number}" for number in range(60)]
popularity = [1 / rank for rank in range(1, len(skus) + 1)]
stock = [
    api.Stock(sku=sku, bin=bin_.bin, quantity=40)
    for sku, bin_ in zip(skus, random.sample(bins, len(skus)), strict=True)
]


def random_order(order_id: str) -> api.Order:
    wanted = random.choices(skus, popularity, k=2)
    return api.Order(order_id=order_id, lines=[api.Line(sku=sku) for sku in wanted])


history = {
    date(2026, 3, 1) + timedelta(day): [random_order(f"{day}-{number}") for number in range(40)]
    for day in range(21)
}
cart = api.Cart(max_orders=4)

# The moves come in groups, the best first. Each group can be made without the others.
options = api.SlottingOptions(max_moves=12)
proposal = api.propose_moves(warehouse, stock, history, cart, options=options, seconds=5)
print(proposal.reason)
for group in proposal.groups:
    moves = ", ".join(f"{move.sku} to {move.to_bin}" for move in group.moves)
    print(f"{group.saving_m_per_day:4.0f} m a day, back in {group.payback_days:.1f} days: {moves}")

# 24 teapots arrive. They are expected to be ordered with S7, so their bin should be on its way.
expected = [api.Order(order_id="new", lines=[api.Line(sku="TEAPOT"), api.Line(sku="S7")])]
result = api.put_away(warehouse, stock, {"TEAPOT": 24}, expected, cart, seconds=0.2)
print("TEAPOT goes to", result.bins["TEAPOT"])
