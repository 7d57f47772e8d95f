"""Bring SKUs that sell together onto shared shelves; then solve a bare assignment problem."""

from datetime import date, timedelta
from random import Random

from pickwave import api

random = Random(1)
layout = api.AisleLayout(aisles=6, aisle_spacing_m=3, block_length_m=20)
shelves = [
    api.Bin(bin=f"{aisle}-{y_m:02}", aisle=aisle, y_m=y_m)
    for aisle in range(1, 7)
    for y_m in (4, 10, 16)
]

# Every order is for one kit of three SKUs. The first kit sells best, the second half as well, etc.
kits = [[f"{part}-{number}" for part in ("CUP", "LID", "STRAW")] for number in range(12)]
popularity = [1 / rank for rank in range(1, len(kits) + 1)]

# A shelf takes 60 litres, which is the stock of three SKUs. Today it holds two, at random.
skus = random.sample([sku for kit in kits for sku in kit], 3 * len(kits))
stock = [
    api.Stock(sku=sku, bin=shelves[index // 2].bin, quantity=40) for index, sku in enumerate(skus)
]


def random_order(order_id: str) -> api.Order:
    (kit,) = random.choices(kits, popularity)
    return api.Order(order_id=order_id, lines=[api.Line(sku=sku) for sku in kit])


history = {
    date(2026, 3, 1) + timedelta(day): [random_order(f"{day}-{number}") for number in range(30)]
    for day in range(14)
}

# SKUs may share a bin only if both their volumes and the bin's are known.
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
shelf_of = {level.sku: level.bin for level in stock}
for move in proposal.moves:
    shelf_of[move.sku] = move.to_bin
print("The best kit is on", sorted({shelf_of[sku] for sku in kits[0]}))

# The solver behind it also takes plain tables. Items 0 and 1 have the most flow between them, so
# they are given the site that has room for two.
flows = [[0, 9, 1], [9, 0, 0], [1, 0, 0]]
distances = [[0, 2], [2, 0]]
print(api.assign(flows, distances, form="capacitated", sizes=[1, 1, 1], capacities=[1, 2]))
