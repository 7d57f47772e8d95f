"""Batch, route and slot from Python, without the service.

    >>> from pickwave import api
    >>> layout = api.AisleLayout(aisles=8, aisle_spacing_m=3, block_length_m=20)
    >>> bins = [api.Bin(bin="A", aisle=2, y_m=16), api.Bin(bin="B", aisle=7, y_m=4)]
    >>> warehouse = api.Warehouse(layout, bins)
    >>> orders = [api.Order(order_id=name, lines=[api.Line(bin=name)]) for name in "AB"]
    >>> api.batch(warehouse, orders, api.Cart(max_orders=12), seconds=0.1).distance_m
    76.0

Picking: `batch` plans carts and pickers, `next_cart` fills one cart, and `route` orders its stops.
Slotting: `propose_moves`, `reslot` and `price_moves` move stock, and `put_away` places new goods.
Zones: `fit_demand`, `size_zones` and `train_zone_predictors` size the A, B and C zones.
Others: `plan_pods` plans a wave for robots, and `assign` solves quadratic assignment problems.

Every function that searches takes these options:

    seconds      The longest that the call may take, though never less than it needs to find a
                 first answer. Small problems end sooner. Compiling a solver, which its first
                 use on a machine does, is not counted.
    iterations   Stop after this much work instead, and ignore `seconds`. The same input, `seed`
                 and `workers` then give the same answer.
    seed         The random seed.
    workers      The number of threads. None is one for each core, or 2 with `iterations`.

Input that cannot be solved raises `PickwaveError`, whose message names the bin, order or option
at fault. A wrong field in a model such as `Order` raises pydantic's `ValidationError`.

docs/reference/python-api.md describes all of it.
"""

from pickwave.api.assignment import Assignment, assign
from pickwave.api.batching import batch, next_cart
from pickwave.api.inputs import Cart, Line, Order, Pace, Picker, Stock
from pickwave.api.pod_results import PodWave
from pickwave.api.pods import plan_pods
from pickwave.api.results import Pick, Plan, Tote, Tour
from pickwave.api.routing import route
from pickwave.api.slotting import price_moves, propose_moves, put_away, reslot
from pickwave.api.warehouse import Warehouse
from pickwave.api.zones import Zones, fit_demand, size_zones, train_zone_predictors
from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import AisleLayout, Bin, MatrixLayout, NetworkLayout, PolygonLayout
from pickwave.solvers.pods.grid import Pod, PodFloor, Robot, Station
from pickwave.solvers.slotting.model.records import (
    BinRules,
    Group,
    Move,
    Proposal,
    Sku,
    SlottingOptions,
)
from pickwave.solvers.zones.demand import Demand
from pickwave.solvers.zones.predictors import ZonePredictors

__all__ = [
    "AisleLayout",
    "Assignment",
    "Bin",
    "BinRules",
    "Cart",
    "Demand",
    "Group",
    "Line",
    "MatrixLayout",
    "Move",
    "NetworkLayout",
    "Order",
    "Pace",
    "Pick",
    "Picker",
    "PickwaveError",
    "Plan",
    "Pod",
    "PodFloor",
    "PodWave",
    "PolygonLayout",
    "Proposal",
    "Robot",
    "Sku",
    "SlottingOptions",
    "Station",
    "Stock",
    "Tote",
    "Tour",
    "Warehouse",
    "ZonePredictors",
    "Zones",
    "assign",
    "batch",
    "fit_demand",
    "next_cart",
    "plan_pods",
    "price_moves",
    "propose_moves",
    "put_away",
    "reslot",
    "route",
    "size_zones",
    "train_zone_predictors",
]
