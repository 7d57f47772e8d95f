"""Size the ABC zones of a new site, then put its SKUs away in them."""

from random import Random

from pickwave import api

layout = api.AisleLayout(aisles=10, aisle_spacing_m=3, blocks=2, block_length_m=15)
bins = [
    api.Bin(bin=f"{aisle}-{y:02}", aisle=aisle, y_m=y)
    for aisle in range(1, 11)
    for y in (*range(2, 14), *range(17, 29))
]
random, skus = Random(1), [f"S{number}" for number in range(200)]


def order(name: str) -> api.Order:
    wanted = random.choices(skus, [1 / rank for rank in range(3, 203)], k=3)
    return api.Order(order_id=name, lines=[api.Line(sku=sku) for sku in wanted])


orders = [order(str(number)) for number in range(1000)]
demand = api.fit_demand(orders, orders_per_cart=4)
zones = api.size_zones(layout, demand, bins, policy="s-shape")
print(zones.shape, "/".join(f"{percent:.0f}" for percent in zones.percents))
print(f"{zones.route_m:.0f} m a route, against {zones.random_route_m:.0f} m without zones")

arrivals = dict.fromkeys(skus, 10)
found = api.put_away(
    api.Warehouse(layout, bins),
    [],
    arrivals,
    orders,
    api.Cart(max_orders=4),
    bins=zones.bin_rules(),
)
for sku in "S0", "S40", "S180":
    print(sku, "goes to zone", zones.classes[found.bins[sku]])
