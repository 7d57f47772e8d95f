"""Bring SKUs that sell together onto shared shelves; then solve a bare assignment problem."""

from datetime import date, timedelta
from random import Random

from pickwave import api

random = Random(1)
layout = api.AisleLayout(aisles=6, aisle_spacing_m=3, block_length_m=20)
shelves = [api.Bin(bin=f"{a}-{y:02}", aisle=a, y_m=y) for a in range(1, 7) for y in (4, 10, 16)]
kits = [[f"{part}-{number}" for part in ("CUP", "LID", "STRAW")] for number in range(12)]
skus = random.sample([sku for kit in kits for sku in kit], 36)

# A shelf takes 60 litres, which is three of these SKUs. Today it holds two, at random.
stock = [api.Stock(sku=sku, bin=shelves[n // 2].bin, quantity=40) for n, sku in enumerate(skus)]


def order(name: str) -> api.Order:
    (kit,) = random.choices(kits, [1 / rank for rank in range(1, 13)])
    return api.Order(order_id=name, lines=[api.Line(sku=sku) for sku in kit])


history = {
    date(2026, 3, 1) + timedelta(day): [order(f"{day}-{n}") for n in range(30)] for day in range(14)
}
proposal = api.propose_moves(
    api.Warehouse(layout, shelves),
    stock,
    history,
    api.Cart(max_orders=1),
    skus=[api.Sku(sku=sku, volume_l=0.5) for sku in skus],
    bins=[api.BinRules(bin=shelf.bin, max_volume_l=60) for shelf in shelves],
    method="affinity",
)
print(proposal.reason)
shelf_of = {level.sku: level.bin for level in stock} | {m.sku: m.to_bin for m in proposal.moves}
print("The best kit is on", sorted({shelf_of[sku] for sku in kits[0]}))

flows = [[0, 9, 1], [9, 0, 0], [1, 0, 0]]
print(api.assign(flows, [[0, 2], [2, 0]], form="capacitated", sizes=[1, 1, 1], capacities=[1, 2]))
