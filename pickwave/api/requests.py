"""The API's functions as JSON requests and answers, for the command line and for HTTP.

A request's fields are the arguments of the function that it calls.
"""

import time
from datetime import datetime
from itertools import zip_longest
from typing import Any, Self, TypeVar

from pydantic import Field, StrictInt, ValidationError

from pickwave.api.batching import batch, next_cart
from pickwave.api.inputs import Cart, Line, Order, Pace, Picker, Stock, StrictModel
from pickwave.api.pod_results import PodWave
from pickwave.api.pods import plan_pods
from pickwave.api.results import Pick, Plan, Tour
from pickwave.api.routing import RouteMethod, route
from pickwave.api.warehouse import RoutingWarehouse, Warehouse
from pickwave.domain.errors import PickwaveError, describe_errors
from pickwave.domain.floor import Bin, Layout
from pickwave.domain.values import Id, Model, Quantity, Time
from pickwave.solvers.batching.methods import Method
from pickwave.solvers.pods.grid import Pod, PodFloor
from pickwave.solvers.pods.problem import Method as PodsMethod
from pickwave.solvers.routing.policies import Policy

R = TypeVar("R", bound="Request")

# The time that is kept back from the search to write each order line into the answer.
_WRITING_S_PER_LINE = 1e-5
# The further time for each line if the answer has the tours' paths.
_PATH_S_PER_LINE = 5e-5
# An answer gives its distances to the millimetre, and its durations to the millisecond.
_PLACES = 3


class PickAnswer(Model):
    """A quantity to take from a bin, for one order line."""

    bin: str
    sku: str | None
    quantity: Quantity
    order_id: str | None
    tote: int | None = None
    """The position of the tote that it goes in. It is null in the answer to a route."""


class ToteAnswer(Model):
    """An order in a tote. An order may fill several totes, and singles may share one."""

    tote: int
    order_id: str


class TourAnswer(Model):
    """One cart's tour, with its picks in walking order. `path` is null unless it was asked for."""

    cart: str | None
    order_ids: list[str]
    picks: list[PickAnswer]
    distance_m: float
    path: list[tuple[float, ...]] | None
    totes: list[ToteAnswer] = Field(default_factory=list)
    duration_s: float | None = None
    """Null unless the request has a pace or pickers."""
    picker: str | None = None
    """Who walks the tour. This and the two times are null unless the request has pickers."""
    start_at: datetime | None = None
    end_at: datetime | None = None
    late_order_ids: list[str] = Field(default_factory=list)


class PlanAnswer(Model):
    """The tours of all the carts, and their total length."""

    distance_m: float
    tours: list[TourAnswer]
    late_order_ids: list[str] = Field(default_factory=list)


class Request(StrictModel):
    """The search options that every request has."""

    seconds: float = Field(default=1.0, ge=0, allow_inf_nan=False)
    iterations: int | None = Field(default=None, ge=0)
    seed: int = 0

    def with_options(self, options: dict[str, Any]) -> Self:
        """Return a copy in which these fields are replaced. Raise PickwaveError if one is wrong."""
        try:
            return self.model_validate(dict(self) | options)
        except ValidationError as invalid:
            raise PickwaveError(describe_errors(invalid.errors(), "the request")) from None


class PickingRequest(Request):
    """What requests to batch and to route have in common: a floor, its bins and their stock."""

    layout: Layout
    bins: list[Bin]
    stock: list[Stock] = Field(default_factory=list)
    policy: Policy = "shortest"
    paths: bool = False
    """Whether the answer has each tour's path."""

    def _solver_options(self, began: float, lines: int) -> dict[str, Any]:
        """Return the keywords that the solvers share.

        `seconds` covers the whole request, so the solver gets what is left after the time since
        `began` and the time that the answer will take to write.
        """
        answer_s_per_line = _WRITING_S_PER_LINE
        if self.paths:
            answer_s_per_line += _PATH_S_PER_LINE
        overhead_s = time.perf_counter() - began + lines * answer_s_per_line
        return {
            "stock": self.stock,
            "policy": self.policy,
            "seconds": max(self.seconds - overhead_s, 0),
            "iterations": self.iterations,
            "seed": self.seed,
        }

    def _tour_answer(self, tour: Tour) -> TourAnswer:
        return TourAnswer(
            cart=tour.cart,
            order_ids=tour.order_ids,
            picks=[
                PickAnswer(**pick._asdict(), tote=tote)
                for pick, tote in zip_longest(tour.picks, tour.pick_totes)
            ],
            totes=[ToteAnswer(**tote._asdict()) for tote in tour.totes],
            distance_m=round(tour.distance_m, _PLACES),
            path=tour.path if self.paths else None,
            duration_s=tour.duration_s and round(tour.duration_s, _PLACES),
            picker=tour.picker,
            start_at=tour.start_at,
            end_at=tour.end_at,
            late_order_ids=tour.late_order_ids,
        )


class RouteRequest(PickingRequest):
    """A call of `route`."""

    lines: list[Line]
    start: Id | None = None
    fixed: int = Field(default=0, ge=0)
    method: RouteMethod = "default"

    def solve(self, began: float) -> TourAnswer:
        """Route the lines. `seconds` counts from `began`, a value of `time.perf_counter`."""
        warehouse = RoutingWarehouse(self.layout, self.bins)
        options = self._solver_options(began, len(self.lines))
        tour = route(
            warehouse, self.lines, start=self.start, fixed=self.fixed, method=self.method, **options
        )
        return self._tour_answer(tour)


class BatchRequest(PickingRequest):
    """A call of `batch`, or of `next_cart`."""

    orders: list[Order]
    carts: list[Cart] = Field(min_length=1)
    pickers: StrictInt | list[Picker] | None = None
    pace: Pace | None = None
    start_at: Time | None = None
    method: Method = "default"
    next_cart: bool = False
    """Whether to return only the best next cart, which is of the first type in `carts`."""
    including: Id | None = None
    warm_start: PlanAnswer | None = None
    """An earlier answer to improve on."""

    def solve(self, began: float) -> PlanAnswer:
        """Batch the orders. `seconds` counts from `began`, a value of `time.perf_counter`."""
        if self.next_cart and (self.method != "default" or self.warm_start):
            raise PickwaveError("next_cart takes neither a method nor a warm_start")
        if self.next_cart and (self.pickers is not None or self.pace or self.start_at):
            raise PickwaveError("next_cart takes no pickers, pace or start_at")
        if self.including and not self.next_cart:
            raise PickwaveError("including goes with next_cart")
        warehouse = Warehouse(self.layout, self.bins)
        earlier = _plan_from_answer(self.warm_start) if self.warm_start else None
        options = self._solver_options(began, sum(len(order.lines) for order in self.orders))
        if self.next_cart:
            cart = self.carts[0]
            tour = next_cart(warehouse, self.orders, cart, including=self.including, **options)
            plan = Plan([tour])
        else:
            plan = batch(
                warehouse,
                self.orders,
                self.carts,
                pickers=self.pickers,
                pace=self.pace,
                start_at=self.start_at,
                warm_start=earlier,
                method=self.method,
                **options,
            )
        return PlanAnswer(
            distance_m=round(plan.distance_m, _PLACES),
            tours=[self._tour_answer(tour) for tour in plan.tours],
            late_order_ids=plan.late_order_ids,
        )


class PodsRequest(Request):
    """A call of `plan_pods`."""

    floor: PodFloor
    pods: list[Pod]
    orders: list[Order]
    expected: list[Order] = Field(default_factory=list)
    wave_size: int | None = None
    urgent: int = 0
    max_imbalance: int = 4
    method: PodsMethod = "default"
    seconds: float = Field(default=5.0, ge=0, allow_inf_nan=False)

    def solve(self) -> PodWave:
        """Plan the wave."""
        return plan_pods(**dict(self))


def parse(kind: type[R], document: bytes | str) -> R:
    """Read a request of this kind from JSON. Raise PickwaveError that names any wrong field."""
    try:
        return kind.model_validate_json(document)
    except ValidationError as invalid:
        raise PickwaveError(describe_errors(invalid.errors(), "the request")) from None


def _plan_from_answer(answer: PlanAnswer) -> Plan:
    """Turn an answer back into a plan, for a warm start. Its tours have empty paths."""
    tours = []
    for tour in answer.tours:
        picks = [Pick(pick.bin, pick.sku, pick.quantity, pick.order_id) for pick in tour.picks]
        tours.append(Tour(tour.cart, tour.order_ids, picks, tour.distance_m, lambda: []))
    return Plan(tours)
