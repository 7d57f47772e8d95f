"""Size the ABC zones of a new site, then put its SKUs away in them."""

from random import Random

from pickwave import api

layout = api.AisleLayout(aisles=10, aisle_spacing_m=3, blocks=2, block_length_m=15)
bins = [
    api.Bin(bin=f"{aisle}-{y_m:02}", aisle=aisle, y_m=y_m)
    for aisle in range(1, 11)
    for y_m in (*range(2, 14), *range(17, 29))  # the middle cross aisle is at 15 m
]

# S0 sells best, and each later SKU a little less.
skus = [f"S{number}" for number in range(200)]
popularity = [1 / (number + 3) for number in range(200)]
random = Random(1)


def random_order(order_id: str) -> api.Order:
    wanted = random.choices(skus, popularity, k=3)
    return api.Order(order_id=order_id, lines=[api.Line(sku=sku) for sku in wanted])


orders = [random_order(str(number)) for number in range(1000)]
demand = api.fit_demand(orders, orders_per_cart=4)
zones = api.size_zones(layout, demand, bins, policy="s-shape")
print(zones.shape, "/".join(f"{percent:.0f}" for percent in zones.percents))
print(f"{zones.route_m:.0f} m a route, against {zones.random_route_m:.0f} m without zones")

# The site is empty, and ten units of every SKU arrive.
arrivals = dict.fromkeys(skus, 10)
result = api.put_away(
    api.Warehouse(layout, bins),
    stock=[],
    arrivals=arrivals,
    orders=orders,
    carts=api.Cart(max_orders=4),
    bins=zones.bin_rules(),
)
for sku in "S0", "S40", "S180":
    print(sku, "goes to zone", zones.classes[result.bins[sku]])
