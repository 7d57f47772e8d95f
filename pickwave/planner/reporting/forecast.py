"""Forecast when each planned cart will be released, and say what it waits for."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Literal

from pydantic import BaseModel, Field

from pickwave.planner.context import CycleContext
from pickwave.planner.labour.roster import Roster, Rosters, expected_end_s
from pickwave.planner.state.picker_groups import PickerGroup
from pickwave.planner.state.snapshot import LiveList
from pickwave.planner.waves.queue import CartQueue, QueuedCart

# The fitted time for a metre can be zero. This floor keeps the reported speed finite.
_LEAST_S_PER_M = 0.01

# A cart waits for releases to resume, for a picker to come on shift, for a picker to be free, or
# for orders that would share its walk.
Wait = Literal["paused", "no_picker", "backlog", "partners"]


class PlannedCart(BaseModel):
    """A cart that has not been released, and when it is expected to go."""

    cart: str
    zones: list[str] | None
    order_ids: list[str]
    distance_m: float
    duration_s: float
    waits_for: Wait
    ahead: int
    """How many carts for the same pickers are more urgent."""
    pickers: int
    """How many pickers who can take it are on shift."""
    earliest_at: datetime | None
    """When a picker could start it, or None if none is on shift."""
    go_by: datetime
    """When it stops waiting for better partners."""


class LiveCart(BaseModel):
    """A list that has been released and is not over."""

    picker: str | None
    order_ids: list[str]
    started_at: datetime | None
    """None if nobody has taken it."""
    ends_at: datetime
    """When it is likely to be finished. One that nobody has taken counts as starting now."""


class ReleaseForecast(BaseModel):
    """What the planner expects of the waiting orders. It is stored for whoever asks about them."""

    at: datetime
    mode: str
    paused: bool
    pickers_waiting: int
    walking_speed_m_s: float
    seconds_per_stop: float
    seconds_per_line: float
    carts: list[PlannedCart]
    beyond_the_wave: int
    """How many orders are on no cart yet, because the plan is full of more urgent ones."""
    pickers_on_shift: int = 0
    live_lists: list[LiveCart] = Field(default_factory=list)


def forecast_releases(
    context: CycleContext, queues: Mapping[PickerGroup, CartQueue], rosters: Rosters
) -> ReleaseForecast:
    """Return the forecast for the carts of every picker group."""
    site = context.site
    carts: list[PlannedCart] = []
    for group, queue in queues.items():
        carts += _planned_carts(group, queue, rosters[group], site.rules.paused)
    requesters = (requester for roster in rosters.values() for requester in roster.requesters)
    per_metre, per_stop, per_line, _ = context.pace.rates
    return ReleaseForecast.model_construct(
        at=context.now,
        mode=site.options.mode,
        paused=site.rules.paused,
        pickers_waiting=sum(1 for requester in requesters if requester.event),
        walking_speed_m_s=round(1 / max(per_metre, _LEAST_S_PER_M), 2),
        seconds_per_stop=round(per_stop, 1),
        seconds_per_line=round(per_line, 1),
        carts=carts,
        beyond_the_wave=len(context.allocation.unallocated),
        pickers_on_shift=sum(len(roster.free_s) for roster in rosters.values()),
        live_lists=[_live_cart(live, context.now_s) for live in site.lists.values()],
    )


def as_datetime(seconds: float) -> datetime:
    """Return an instant in seconds since 1970 as a time, to the nearest second."""
    return datetime.fromtimestamp(round(seconds), UTC)


def _live_cart(live: LiveList, now_s: float) -> LiveCart:
    state = live.state
    return LiveCart.model_construct(
        picker=state.picker,
        order_ids=list(dict.fromkeys(tote.order_id for tote in live.pick_list.totes)),
        started_at=(state.started_at or state.released_at) if state.is_taken else None,
        ends_at=as_datetime(expected_end_s(live, now_s)),
    )


def _planned_carts(
    group: PickerGroup, queue: CartQueue, roster: Roster, is_paused: bool
) -> Iterator[PlannedCart]:
    starts_s = {cart.batch: start_s for cart, start_s in queue.forecast()}
    for ahead, cart in enumerate(queue.carts):
        start_s = starts_s.get(cart.batch)
        yield PlannedCart.model_construct(
            cart=group.cart,
            zones=sorted(group.zones) if group.zones else None,
            order_ids=[part.order_id for part in cart.batch.parts],
            distance_m=round(cart.batch.metres, 1),
            duration_s=round(cart.duration_s),
            waits_for=_waits_for(cart, start_s, is_paused),
            ahead=ahead,
            pickers=len(roster.free_s),
            earliest_at=None if start_s is None else as_datetime(start_s),
            go_by=as_datetime(max(cart.release_by_s, 0)),
        )


def _waits_for(cart: QueuedCart, start_s: float | None, is_paused: bool) -> Wait:
    if is_paused:
        return "paused"
    if start_s is None:
        return "no_picker"
    return "partners" if start_s < cart.release_by_s else "backlog"
