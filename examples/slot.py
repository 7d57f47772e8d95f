"""Propose a night's moves from three weeks of orders, then find a bin for a new SKU."""

from datetime import date, timedelta
from random import Random

from pickwave import api

random = Random(1)
layout = api.AisleLayout(aisles=8, aisle_spacing_m=3, block_length_m=20)
bins = [api.Bin(bin=f"{a}-{y:02}", aisle=a, y_m=y) for a in range(1, 9) for y in range(2, 20, 2)]
warehouse = api.Warehouse(layout, bins)

skus = [f"S{number}" for number in range(60)]
stock = [
    api.Stock(sku=sku, bin=place.bin, quantity=40)
    for sku, place in zip(skus, random.sample(bins, 60), strict=True)
]


def order(name: str) -> api.Order:
    wanted = random.choices(skus, [1 / rank for rank in range(1, 61)], k=2)
    return api.Order(order_id=name, lines=[api.Line(sku=sku) for sku in wanted])


history = {
    date(2026, 3, 1) + timedelta(day): [order(f"{day}-{n}") for n in range(40)] for day in range(21)
}
cart = api.Cart(max_orders=4)

options = api.SlottingOptions(max_moves=12)
proposal = api.propose_moves(warehouse, stock, history, cart, options=options, seconds=5)
print(proposal.reason)
for group in proposal.groups:
    moves = ", ".join(f"{move.sku} to {move.to_bin}" for move in group.moves)
    print(f"{group.saving_m_per_day:4.0f} m a day, back in {group.payback_days:.1f} days: {moves}")

expected = [api.Order(order_id="new", lines=[api.Line(sku="TEAPOT"), api.Line(sku="S7")])]
found = api.put_away(warehouse, stock, {"TEAPOT": 24}, expected, cart, seconds=0.2)
print("TEAPOT goes to", found.bins["TEAPOT"])
