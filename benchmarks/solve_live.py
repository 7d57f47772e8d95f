"""Solve public instances as a site would get them: as events to a running service.

The service has its default settings, apart from the case's own pace and due times. The orders are
dated one maximum wait ago, so that no cart is kept back for later ones. The service's clock stands
still while it searches, and then jumps to the end of each tour, so no one waits for real walks.
"""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import count
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from benchmarks.public import READERS, START_AT, Case
from benchmarks.solve import tour_of
from pickwave import api, migrations
from pickwave.db.planning import release_forecasts
from pickwave.db.tables import SCHEMA
from pickwave.domain import incoming
from pickwave.domain.envelope import wrap
from pickwave.domain.errors import PickwaveError
from pickwave.domain.message import Message
from pickwave.domain.outgoing import EventRejected, ListReleased, OrderHeld
from pickwave.planner.options import PlannerOptions
from pickwave.service import app, database
from pickwave.service.local.process import scratch_folder
from pickwave.service.options import DatabaseOptions
from pickwave.service.settings import Settings
from pickwave.service.telemetry import logs
from pickwave.simulation.links import HttpLink

_SITE = "case"
_CART = "cart"
# The event contract's limit on the totes of one cart, which stands for no limit.
_MOST_TOTES = 500
# Where only the distance counts, nothing but walking takes time.
_WALKING_ONLY = api.Pace(seconds_per_stop=0, seconds_per_line=0)
# Each request moves the clock on by this much, so that events have an order.
_TICK = timedelta(microseconds=10)
# The benchmark fails if the service says nothing for this long.
_TIMEOUT_S = 60
_POLL_S = 0.02


def answers(
    set_name: str, files: Sequence[str], seconds: float, matrix_only: bool
) -> Iterator[dict[str, Any]]:
    """Solve each file on a new service, and yield the line that `solve` prints."""
    if set_name not in READERS or set_name == "scattered":
        raise PickwaveError(f"--live is for batching, which the set {set_name} does not ask for")
    logs.configure(logging.WARNING)
    app.tune_interpreter()
    with scratch_folder() as folder, database.opened(DatabaseOptions(folder=folder)) as engine:
        for file in files:
            migrations.upgrade(engine)
            case = READERS[set_name](Path(file), matrix_only)
            with ExitStack() as stack:
                yield {"file": file} | _Wms(case, engine, stack).play(seconds)
            with engine.begin() as connection:
                connection.execute(sa.text(f"DROP SCHEMA {SCHEMA} CASCADE"))


class _Wms:
    """Starts a service for one case, and talks to it over HTTP."""

    def __init__(self, case: Case, engine: sa.Engine, stack: ExitStack) -> None:
        self._case = case
        self._engine = engine
        self._now = START_AT
        self._ids = count()
        # Without pickers of its own, a case gets so many that all its carts can go at once.
        self._pickers = [str(number + 1) for number in range(case.pickers or len(case.orders))]
        pace = dict(case.pace or _WALKING_ONLY)
        self._options = PlannerOptions(**pace, cut_off_margin_minutes=0)
        settings = Settings.model_validate({"planner": self._options, "http": {"port": 0}})
        address = stack.enter_context(app.running(settings, engine, lambda: self._now))
        self._link = stack.enter_context(closing(HttpLink(address)))

    def play(self, seconds: float) -> dict[str, Any]:
        """Send the site and its orders, wait, and then ask for lists until all orders are out."""
        waited_from = START_AT - timedelta(minutes=self._options.max_wait_minutes)
        self._send(list(self._site_data()), waited_from)
        self._await_planner()
        began = time.perf_counter()
        self._send([_placed(order) for order in self._case.orders], waited_from)
        time.sleep(max(seconds - (time.perf_counter() - began), 0))
        waited_s = time.perf_counter() - began

        tours: list[dict[str, Any]] = []
        orders_left = len(self._case.orders)
        walking: list[tuple[datetime, int, ListReleased]] = []
        self._send([incoming.WorkRequested(site=_SITE, picker=name) for name in self._pickers])
        while orders_left:
            if len(walking) == len(self._pickers):
                walking.sort()
                self._now, _, done = walking.pop(0)
                finished = incoming.ListFinished(site=_SITE, list_id=done.list_id, revision=1)
                self._send([finished, incoming.WorkRequested(site=_SITE, picker=str(done.picker))])
            for pick_list in self._next_lists():
                end = self._now + timedelta(seconds=pick_list.duration_s)
                walking.append((end, len(tours), pick_list))
                orders = [tote.order_id for tote in pick_list.totes]
                picker = pick_list.picker if self._case.pickers else None
                tours.append(tour_of(orders, [stop.bin for stop in pick_list.stops], picker))
                orders_left -= len(orders)
        return {"seconds": round(waited_s, 4), "tours": tours}

    def _site_data(self) -> Iterator[Message]:
        """Yield the site. Each line has a SKU of its own, and the first has its order's size."""
        case = self._case
        assert case.cart is not None
        yield incoming.FloorDefined(site=_SITE, layout=case.floor.layout)
        limits = dict(case.cart) | {
            "cart": _CART,
            "max_orders": case.cart.max_orders or _MOST_TOTES,
        }
        yield incoming.CartDefined.model_validate({"site": _SITE, **limits})
        for name in self._pickers:
            yield incoming.PickerDefined(site=_SITE, picker=name, cart=_CART)
        for place in case.floor.bins:
            yield incoming.BinDefined(site=_SITE, **dict(place))
        for order in case.orders:
            size = {"weight_kg": order.weight_kg, "volume_l": order.volume_l}
            for line, sent in zip(order.lines, _placed(order).lines, strict=True):
                yield incoming.SkuDefined(site=_SITE, sku=sent.sku, **size)
                yield incoming.StockLevel(
                    site=_SITE, sku=sent.sku, bin=str(line.bin), quantity=sent.quantity
                )
                size = {}

    def _send(self, messages: Sequence[Message], at: datetime | None = None) -> None:
        self._now += _TICK
        self._link.send(
            [
                wrap(message, source="wms", id=str(next(self._ids)), time=at or self._now)
                for message in messages
            ]
        )

    def _await_planner(self) -> None:
        """Wait until the site is being planned, which its first forecast shows."""
        deadline = time.monotonic() + _TIMEOUT_S
        with self._engine.connect() as connection:
            while release_forecasts.read(connection, _SITE) is None:
                if time.monotonic() > deadline:
                    raise PickwaveError("The service did not start to plan the site")
                connection.rollback()
                time.sleep(_POLL_S)

    def _next_lists(self) -> list[ListReleased]:
        deadline = time.monotonic() + _TIMEOUT_S
        while time.monotonic() < deadline:
            messages = [event.data for event in self._link.receive(1)]
            for message in messages:
                if isinstance(message, EventRejected | OrderHeld):
                    raise PickwaveError(f"The service did not take the case: {message}")
            if lists := [message for message in messages if isinstance(message, ListReleased)]:
                return lists
        raise PickwaveError("The service released no list")


def _placed(order: api.Order) -> incoming.OrderPlaced:
    """Return the order as an event. No set counts a line's units, so each is for one."""
    lines = [
        incoming.OrderLine(
            line_id=str(number), sku=f"{order.order_id}-{number}", quantity=Decimal(1)
        )
        for number in range(len(order.lines))
    ]
    return incoming.OrderPlaced(
        site=_SITE, order_id=order.order_id, lines=lines, due_at=order.due_at
    )
