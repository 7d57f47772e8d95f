"""Generated warehouses and orders, shared by the solver benchmarks."""

from decimal import Decimal
from random import Random

import numpy as np

from pickwave import api
from pickwave.simulation.generate import generate

CART = api.Cart(max_orders=12)


def aisle_site(orders: int, seed: int = 1) -> tuple[api.Warehouse, list[api.Order]]:
    """The demo's site: 30 aisles in 3 blocks, 10,000 SKUs, 80% of lines on 20% of them."""
    scenario = generate(seed, skus=10_000, orders=orders)
    bin_of = {level.sku: level.bin for level in scenario.stock}
    wave = [
        api.Order(
            order_id=order.order_id,
            lines=[api.Line(bin=bin_of[line.sku], quantity=Decimal(1)) for line in order.lines],
        )
        for _, order in scenario.shifts[0]
    ]
    return api.Warehouse(scenario.layout, scenario.bins), wave


def rack_site(racks: int, points: int, seed: int = 1) -> tuple[api.PolygonLayout, list[api.Bin]]:
    """Rows of racks, a third of them slanted and a fifth L-shaped, with bins just inside them."""
    random, features, outlines = Random(seed), [], []
    for number in range(racks):
        corners = [(-0.6, -6.0), (0.6, -6.0), (0.6, 6.0), (-0.6, 6.0)]
        if random.random() < 0.2:
            corners[2:] = (0.6, 4.8), (1.8, 4.8), (1.8, 6), (-0.6, 6)
        angle = random.uniform(-0.15, 0.15) * (random.random() < 1 / 3)
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        centre = np.array([5 + 5.0 * (number % 30), 10 + 16.0 * (number // 30)])
        ring = (np.array(corners) @ turn + centre).tolist()
        features.append(
            {"id": f"R{number}", "geometry": {"type": "Polygon", "coordinates": [ring]}}
        )
        outlines.append((turn, centre))
    bins = []
    for number in range(points):
        turn, centre = outlines[number % racks]
        x, y = np.array([random.choice((-0.5, 0.5)), random.uniform(-5.5, 4.5)]) @ turn + centre
        bins.append(api.Bin(bin=f"B{number}", x_m=x, y_m=y))
    layout = {"obstacles": {"features": features}, "start": (0, 0)}
    return api.PolygonLayout.model_validate(layout), bins
