"""The API's calls as JSON documents, for the command line and HTTP."""

import time
from typing import Any, Self, TypeVar

from pydantic import Field, ValidationError

from pickwave.api.batching import batch, next_cart
from pickwave.api.inputs import Cart, Line, Order, Stock, Strict
from pickwave.api.pods import PodWave, plan_pods
from pickwave.api.results import Pick, Plan, Tour
from pickwave.api.routing import RouteMethod, route
from pickwave.api.warehouse import Warehouse
from pickwave.domain.errors import PickwaveError, explain
from pickwave.domain.floor import Bin, Layout
from pickwave.domain.values import Id, Model, Quantity
from pickwave.solvers.batching.methods import Method
from pickwave.solvers.pods.grid import Pod, PodFloor
from pickwave.solvers.pods.problem import Method as PodsMethod
from pickwave.solvers.routing.policies import Policy

R = TypeVar("R", bound="Document")
_WRITING_S, _DRAWING_S = 1e-5, 5e-5  # for each line


class PickAnswer(Model):
    bin: str
    sku: str | None
    quantity: Quantity
    order_id: str | None


class TourAnswer(Model):
    cart: str | None
    order_ids: list[str]
    picks: list[PickAnswer]
    distance_m: float
    path: list[tuple[float, ...]] | None


class PlanAnswer(Model):
    distance_m: float
    tours: list[TourAnswer]


class Document(Strict):
    seconds: float = Field(default=1.0, ge=0, allow_inf_nan=False)
    iterations: int | None = Field(default=None, ge=0)
    seed: int = 0

    def with_options(self, options: dict[str, Any]) -> Self:
        try:
            return self.model_validate(dict(self) | options)
        except ValidationError as invalid:
            raise PickwaveError(explain(invalid.errors(), "the request")) from None


class Request(Document):
    layout: Layout
    bins: list[Bin]
    stock: list[Stock] = Field(default_factory=list)
    policy: Policy = "shortest"
    paths: bool = False
    """Whether the answer has each tour's path."""

    def _options(self, began: float, lines: int) -> dict[str, Any]:
        """The time since `began`, and that of writing the answer, come out of the budget."""
        spent = time.perf_counter() - began + lines * (_WRITING_S + self.paths * _DRAWING_S)
        options = {name: getattr(self, name) for name in ("stock", "policy", "iterations", "seed")}
        return options | {"seconds": max(self.seconds - spent, 0)}

    def _answer(self, tour: Tour) -> TourAnswer:
        return TourAnswer(
            cart=tour.cart,
            order_ids=tour.order_ids,
            picks=[PickAnswer(**pick._asdict()) for pick in tour.picks],
            distance_m=round(tour.distance_m, 3),
            path=tour.path if self.paths else None,
        )


class RouteRequest(Request):
    lines: list[Line]
    start: Id | None = None
    fixed: int = Field(default=0, ge=0)
    method: RouteMethod = "default"

    def solve(self, began: float) -> TourAnswer:
        warehouse = Warehouse(self.layout, self.bins)
        options = self._options(began, len(self.lines))
        return self._answer(
            route(
                warehouse,
                self.lines,
                start=self.start,
                fixed=self.fixed,
                method=self.method,
                **options,
            )
        )


class BatchRequest(Request):
    orders: list[Order]
    carts: list[Cart] = Field(min_length=1)
    method: Method = "default"
    next_cart: bool = False
    """Only the best next cart, of the first type."""
    including: Id | None = None
    warm_start: PlanAnswer | None = None
    """An earlier answer."""

    def solve(self, began: float) -> PlanAnswer:
        if self.next_cart and (self.method != "default" or self.warm_start):
            raise PickwaveError("next_cart takes neither a method nor a warm_start")
        if self.including and not self.next_cart:
            raise PickwaveError("including goes with next_cart")
        warehouse = Warehouse(self.layout, self.bins)
        earlier = Plan(list(map(_tour_of, self.warm_start.tours if self.warm_start else ())))
        options = self._options(began, sum(len(order.lines) for order in self.orders))
        if self.next_cart:
            plan = Plan(
                [
                    next_cart(
                        warehouse, self.orders, self.carts[0], including=self.including, **options
                    )
                ]
            )
        else:
            plan = batch(
                warehouse,
                self.orders,
                self.carts,
                warm_start=earlier,
                method=self.method,
                **options,
            )
        return PlanAnswer(
            distance_m=round(plan.distance_m, 3), tours=list(map(self._answer, plan.tours))
        )


class PodsRequest(Document):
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
        return plan_pods(**dict(self))


def parse(kind: type[R], document: bytes | str) -> R:
    try:
        return kind.model_validate_json(document)
    except ValidationError as invalid:
        raise PickwaveError(explain(invalid.errors(), "the request")) from None


def _tour_of(answer: TourAnswer) -> Tour:
    picks = [Pick(**dict(pick)) for pick in answer.picks]
    return Tour(answer.cart, answer.order_ids, picks, answer.distance_m, list)
