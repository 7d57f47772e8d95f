"""Batch, route and slot without the service. docs/solving.md describes all of it."""

from pickwave.api.assignment import Assignment, assign
from pickwave.api.batching import batch, next_cart
from pickwave.api.inputs import Cart, Line, Order, Stock
from pickwave.api.pods import PodWave, plan_pods
from pickwave.api.results import Pick, Plan, Tour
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
    "Pick",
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
