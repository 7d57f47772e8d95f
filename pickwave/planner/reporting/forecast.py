"""What the planner expects of the waiting orders: for warnings, and for whoever asks why."""

import math
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Literal

from pydantic import BaseModel

from pickwave.domain.outgoing import OrderAtRisk
from pickwave.planner.context import CycleContext
from pickwave.planner.labour.roster import Roster, expected_end_s
from pickwave.planner.state.site import PickerGroup
from pickwave.planner.waves.queue import CartQueue

# Nothing moves a held order or an empty floor by itself, so they are at risk this long ahead.
_NOTICE_S = 3600

Wait = Literal["paused", "no_picker", "backlog", "partners"]


class PlannedCart(BaseModel):
    cart: str
    zones: list[str] | None
    order_ids: list[str]
    distance_m: float
    duration_s: float
    waits_for: Wait
    ahead: int
    """Carts that are more urgent."""
    pickers: int
    earliest_at: datetime | None
    """When a picker could start it; None if none is on shift."""
    go_by: datetime
    """When it stops waiting for better partners."""


class ReleaseForecast(BaseModel):
    at: datetime
    mode: str
    paused: bool
    pickers_waiting: int
    walking_speed_m_s: float
    seconds_per_stop: float
    seconds_per_line: float
    carts: list[PlannedCart]
    beyond_the_wave: int


def forecast_releases(
    context: CycleContext,
    queues: Mapping[PickerGroup, CartQueue],
    rosters: Mapping[PickerGroup, Roster],
) -> ReleaseForecast:
    carts, site = [], context.site
    for picker_group, queue in queues.items():
        starts = {turn.cart: start_s for turn, start_s in queue.forecast()}
        for ahead, turn in enumerate(queue.turns):
            start_s = starts.get(turn.cart)
            wait: Wait = "partners" if start_s and start_s < turn.go_by_s else "backlog"
            carts.append(
                PlannedCart.model_construct(
                    cart=picker_group.cart,
                    zones=sorted(picker_group.zones) if picker_group.zones else None,
                    order_ids=[part.order_id for part in turn.cart.parts],
                    distance_m=round(turn.cart.metres, 1),
                    duration_s=round(turn.duration_s),
                    waits_for="paused" if site.rules.paused else wait if start_s else "no_picker",
                    ahead=ahead,
                    pickers=len(rosters[picker_group].free_s),
                    earliest_at=_time(start_s) if start_s else None,
                    go_by=_time(max(turn.go_by_s, 0)),
                )
            )
    per_metre, per_stop, per_line = context.pace.rates
    return ReleaseForecast.model_construct(
        at=context.now,
        mode=site.options.mode,
        paused=site.rules.paused,
        pickers_waiting=sum(
            bool(a.event) for roster in rosters.values() for a in roster.requesters
        ),
        walking_speed_m_s=round(1 / max(per_metre, 0.01), 2),
        seconds_per_stop=round(per_stop, 1),
        seconds_per_line=round(per_line, 1),
        carts=carts,
        beyond_the_wave=len(context.allocation.queue),
    )


def at_risk(
    context: CycleContext, queues: Mapping[PickerGroup, CartQueue]
) -> Iterator[OrderAtRisk]:
    """Orders that will miss their cut-off and have not been announced."""
    site, announced = context.site, set()
    for order_id, end_s, cause, remedy in _late(context, queues):
        order = site.orders[order_id]
        if (
            (due_at := site.due_at(order))
            and due_at != order.warned_for
            and order_id not in announced
        ):
            announced.add(order_id)
            yield OrderAtRisk(
                site=site.name,
                order_id=order_id,
                due_at=due_at,
                expected_at=_time(end_s) if end_s < math.inf else None,
                cause=cause,
                remedy=remedy,
            )


def _late(
    context: CycleContext, queues: Mapping[PickerGroup, CartQueue]
) -> Iterator[tuple[str, float, str, str]]:
    site, soon_s = context.site, context.now_s + _NOTICE_S
    for order_id, allocated in context.allocation.by_order.items():
        if allocated.shortage and allocated.urgency.due_s < soon_s:
            yield order_id, math.inf, "held", f"End its hold: {allocated.shortage.status().detail}."
    yield from _late_in_the_wave(context, queues, soon_s)
    for live in site.lists.values():
        end_s = expected_end_s(live, context.now_s)
        for tote in live.pick_list.totes:
            order = site.orders.get(tote.order_id)
            if order and not order.cancelled and order.on_live_list:
                due_at = site.due_at(order)
                if due_at and due_at.timestamp() < end_s:
                    remedy = f"Have list {live.state.list_id} started or helped, or hold the truck."
                    yield tote.order_id, end_s, "on_a_list", remedy


def _late_in_the_wave(
    context: CycleContext, queues: Mapping[PickerGroup, CartQueue], soon_s: float
) -> Iterator[tuple[str, float, str, str]]:
    ends: dict[object, float] = {}
    for queue in queues.values():
        for part, end_s in queue.ends() if not context.site.rules.paused else ():
            ends[part] = min(ends.get(part, math.inf), end_s)
    for order_id, allocated in context.allocation.by_order.items():
        due_s = allocated.urgency.due_s
        for part in allocated.parts if due_s < math.inf else ():
            end_s = ends.get(part, math.inf)
            if due_s < end_s < math.inf:
                yield order_id, end_s, "backlog", "Add pickers, or expedite it."
            elif end_s == math.inf and due_s < soon_s and context.site.rules.paused:
                yield order_id, end_s, "paused", "Resume releases."
            elif end_s == math.inf and due_s < soon_s:
                carts = " or ".join(
                    dict.fromkeys(picker_group.cart for picker_group in part.picker_groups)
                )
                yield order_id, end_s, "no_picker", f"Put a picker with cart {carts} on shift."
    per_order_s = max(ends.values(), default=context.now_s) - context.now_s
    per_order_s /= max(len(ends), 1)
    for place, urgency in enumerate(context.allocation.queue if ends else (), len(ends) + 1):
        if urgency.due_s < (end_s := context.now_s + place * per_order_s):
            yield urgency.order_id, end_s, "backlog", "Add pickers, or expedite it."


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(round(seconds), UTC)
