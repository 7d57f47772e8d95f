"""Batch six orders on a floor of aisles, then go on from that plan when a seventh arrives."""

from pickwave import api

# Bin "3-08" is in aisle 3, 8 metres from the front.
layout = api.AisleLayout(aisles=8, aisle_spacing_m=3, block_length_m=20)
bins = [
    api.Bin(bin=f"{aisle}-{y_m:02}", aisle=aisle, y_m=y_m)
    for aisle in range(1, 9)
    for y_m in range(2, 20, 2)
]
warehouse = api.Warehouse(layout, bins)

bins_of_order = {
    "1001": ["1-04", "2-16"],
    "1002": ["7-10", "8-02"],
    "1003": ["2-08"],
    "1004": ["8-18", "6-06"],
    "1005": ["1-12", "3-02"],
    "1006": ["7-14"],
}
orders = [
    api.Order(order_id=order_id, lines=[api.Line(bin=name) for name in names])
    for order_id, names in bins_of_order.items()
]
cart = api.Cart(max_orders=3)

plan = api.batch(warehouse, orders, cart, seconds=0.2)
for tour in plan.tours:
    print(tour.order_ids, tour.bins, f"{tour.distance_m:.0f} m")

# With a warm start, the search goes on from the earlier plan and does not begin again.
orders.append(api.Order(order_id="1007", lines=[api.Line(bin="1-02")]))
plan = api.batch(warehouse, orders, cart, warm_start=plan, seconds=0.2)
print(f"With one more order: {plan.distance_m:.0f} m")

tour = api.next_cart(warehouse, orders, cart, seconds=0.1)
print("Best next cart:", tour.order_ids)
