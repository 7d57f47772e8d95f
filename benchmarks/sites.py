"""Generated warehouses and orders, shared by the solver benchmarks."""

from decimal import Decimal
from random import Random

import numpy as np

from benchmarks.public import Floor
from pickwave import api
from pickwave.simulation.generate import generate

CART = api.Cart(max_orders=12)

# The outlines of the racks, in metres from their centres. An L-shaped one has a foot at one end.
_STRAIGHT_RACK = (-0.6, -6.0), (0.6, -6.0), (0.6, 6.0), (-0.6, 6.0)
_L_SHAPED_RACK = (-0.6, -6.0), (0.6, -6.0), (0.6, 4.8), (1.8, 4.8), (1.8, 6.0), (-0.6, 6.0)
# Bins lie just inside a rack's long sides, short of the foot.
_BIN_SIDES_M = -0.5, 0.5
_BIN_RANGE_M = -5.5, 4.5
# Some racks are irregular, so that the floor cannot be treated as parallel aisles.
_L_SHAPED_SHARE = 0.2
_SLANTED_SHARE = 1 / 3
_MOST_SLANT_RADIANS = 0.15
# The racks stand in rows, far enough apart that slanted ones leave a way between them.
_RACKS_PER_ROW = 30
_FIRST_RACK_M = 5, 10
_RACK_SPACING_M = 5.0, 16.0


def aisle_site(orders: int, seed: int = 1) -> tuple[Floor, list[api.Order]]:
    """Return a wave of orders on a site like the demo's: 30 aisles in 3 blocks, 10,000 SKUs."""
    scenario = generate(seed, skus=10_000, orders=orders)
    bin_of = {level.sku: level.bin for level in scenario.stock}
    wave = [
        api.Order(
            order_id=order.order_id,
            lines=[api.Line(bin=bin_of[line.sku], quantity=Decimal(1)) for line in order.lines],
        )
        for _, order in scenario.shifts[0]
    ]
    return Floor(scenario.layout, list(scenario.bins)), wave


def rack_site(racks: int, points: int, seed: int = 1) -> tuple[api.PolygonLayout, list[api.Bin]]:
    """Return a floor with rows of racks as obstacles, and `points` bins shared among the racks."""
    random = Random(seed)
    features = []
    placements = []
    for number in range(racks):
        corners = _L_SHAPED_RACK if random.random() < _L_SHAPED_SHARE else _STRAIGHT_RACK
        slant = random.uniform(-_MOST_SLANT_RADIANS, _MOST_SLANT_RADIANS)
        angle = slant if random.random() < _SLANTED_SHARE else 0.0
        rotation = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        row, column = divmod(number, _RACKS_PER_ROW)
        centre = np.add(_FIRST_RACK_M, np.multiply(_RACK_SPACING_M, (column, row)))
        outline = (np.array(corners) @ rotation + centre).tolist()
        geometry = {"type": "Polygon", "coordinates": [outline]}
        features.append({"id": f"R{number}", "geometry": geometry})
        placements.append((rotation, centre))
    bins = []
    for number in range(points):
        rotation, centre = placements[number % racks]
        on_rack = np.array([random.choice(_BIN_SIDES_M), random.uniform(*_BIN_RANGE_M)])
        x, y = on_rack @ rotation + centre
        bins.append(api.Bin(bin=f"B{number}", x_m=x, y_m=y))
    layout = {"obstacles": {"features": features}, "start": (0, 0)}
    return api.PolygonLayout.model_validate(layout), bins
