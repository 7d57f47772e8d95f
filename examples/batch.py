"""Batch six orders on a floor of aisles, then go on from that plan when a seventh arrives."""

from pickwave import api

layout = api.AisleLayout(aisles=8, aisle_spacing_m=3, block_length_m=20)
bins = [api.Bin(bin=f"{a}-{y:02}", aisle=a, y_m=y) for a in range(1, 9) for y in range(2, 20, 2)]
warehouse = api.Warehouse(layout, bins)

wanted = {
    "1001": ["1-04", "2-16"],
    "1002": ["7-10", "8-02"],
    "1003": ["2-08"],
    "1004": ["8-18", "6-06"],
    "1005": ["1-12", "3-02"],
    "1006": ["7-14"],
}
orders = [
    api.Order(order_id=name, lines=[api.Line(bin=b) for b in at]) for name, at in wanted.items()
]
cart = api.Cart(max_orders=3)

plan = api.batch(warehouse, orders, cart, seconds=0.2)
for tour in plan.tours:
    print(tour.order_ids, tour.bins, f"{tour.distance_m:.0f} m")

orders.append(api.Order(order_id="1007", lines=[api.Line(bin="1-02")]))
plan = api.batch(warehouse, orders, cart, warm_start=plan, seconds=0.2)
print(f"With one more order: {plan.distance_m:.0f} m")
print("Best next cart:", api.next_cart(warehouse, orders, cart, seconds=0.1).order_ids)
