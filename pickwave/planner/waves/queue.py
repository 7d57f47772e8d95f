"""Decide which cart goes next, and when.

The longer a cart waits, the more orders the search has to choose from, and the shorter the walks
become. So a cart goes as late as its own orders and the work behind it allow.

Here, as on the floor, "a cart" means a planned batch, and a cart is due when it should go.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

from pickwave.domain.values import Delivery
from pickwave.planner.allocation.parts import OrderPart, most_urgent_first
from pickwave.planner.labour.pace import Pace
from pickwave.planner.state.picker_groups import PickerGroup
from pickwave.planner.state.urgency import Urgency
from pickwave.planner.waves.batches import PlannedBatch
from pickwave.planner.waves.conditions import Workload
from pickwave.planner.waves.wave import Wave

# To meet a cut-off, a tour is allowed this many times its forecast duration. More is safer
# against slow tours, but sends carts out sooner and so with longer walks.
DURATION_ALLOWANCE = 1.2


class QueuedCart(NamedTuple):
    """A planned batch in its picker group's queue, with the times that decide when it goes."""

    urgency: Urgency
    release_by_s: float
    """When the cart stops waiting for better partners. It is never after `start_by_s`."""
    start_by_s: float
    """The latest start at which the cart safely meets its cut-offs."""
    metres: float
    duration_s: float
    batch: PlannedBatch
    wave: Wave

    @property
    def delivery(self) -> Delivery | None:
        """The truck route and the stop on it that the cart's orders are for, if any."""
        return self.batch.parts[0].batch_key.delivery


class CartQueue:
    """The carts of one picker group, scheduled on the pickers who will walk them.

    `pickers_free_s` says when each picker on shift is next free. From `lull_from_s` on, orders
    have stopped coming, and full carts wait no longer. A queue is built from the waves each time
    that it is needed.
    """

    def __init__(
        self,
        waves: Iterable[Wave],
        pickers_free_s: list[float],
        pace: Pace,
        margin_s: float,
        lull_from_s: float,
        now_s: float,
        groups_on_shift: Container[PickerGroup],
    ) -> None:
        self._free_s = sorted(pickers_free_s)  # a heap
        self._margin_s = margin_s
        self._groups_on_shift = groups_on_shift
        self._lull_from_s = lull_from_s
        self._now_s = now_s
        carts = [cart for wave in waves for cart in self._carts_of(wave, pace)]
        self.carts = sorted(_in_loading_order(carts), key=lambda cart: cart.urgency)
        """The carts, the most urgent first."""

    def choose(self) -> QueuedCart | None:
        """Return the cart that a free picker should take now, or None if they should wait."""
        due = self._due_carts()
        # These have no time left to wait, or would miss a cut-off if they went one tour later.
        pressing = [
            cart
            for cart, start_s in due
            if cart.release_by_s <= self._now_s or cart.start_by_s <= start_s + cart.duration_s
        ]
        if pressing:
            best = min(pressing, key=lambda cart: cart.urgency)
        elif due:
            best = min((cart for cart, _ in due), key=_full_and_compact_first)
        else:
            return None
        return self._first_for_same_truck(best)

    def dispatch(self, cart: QueuedCart) -> None:
        """Take the cart out of the queue, and count the first free picker as busy with it."""
        self.carts.remove(cart)
        heapq.heapreplace(self._free_s, self._free_s[0] + cart.duration_s)

    def next_release_s(self) -> float:
        """Return until when a free picker can be kept waiting without making any cart late."""
        slack_s = (cart.release_by_s - start_s for cart, start_s in self._schedule_by_release())
        release_s = self._now_s + min(slack_s, default=math.inf)
        if self._lull_from_s > self._now_s and any(cart.batch.is_full for cart in self.carts):
            return min(release_s, self._lull_from_s)
        return release_s

    def forecast(self) -> Iterator[tuple[QueuedCart, float]]:
        """Yield each cart with its start, if all went by urgency and none were kept waiting."""
        return self._schedule(self.carts)

    def earliest_ends(self) -> Iterator[tuple[OrderPart, float]]:
        """Yield each order part with the time by which it can be picked.

        Urgent parts can still be batched together if need be. So the most urgent part is given
        the tote that is finished first, whichever cart it is planned on now, and so on.
        """
        tote_ends_s = [
            start_s + cart.duration_s for cart, start_s in self.forecast() for _ in cart.batch.parts
        ]
        parts = most_urgent_first(part for cart in self.carts for part in cart.batch.parts)
        return zip(parts, sorted(tote_ends_s), strict=False)

    def waves_behind(self) -> list[Wave]:
        """Return the waves with a cart that would end too near a cut-off, as things stand."""
        behind = (cart.wave for cart, start_s in self.forecast() if self.is_late(cart, start_s))
        return list(dict.fromkeys(behind))

    def is_late(self, cart: QueuedCart, start_s: float) -> bool:
        """Return whether the cart, started then, would end within the margin of a cut-off."""
        return start_s + cart.duration_s > cart.batch.due_s - self._margin_s

    def workload(self) -> list[Workload]:
        """Return the carts as work for the pickers."""
        return [
            Workload(cart.batch.parts[0], len(cart.batch.parts), cart.metres, cart.duration_s)
            for cart in self.carts
        ]

    def _carts_of(self, wave: Wave, pace: Pace) -> Iterator[QueuedCart]:
        # A search will shorten an unsearched batch, so it counts as no longer than the others.
        searched_m = (batch.metres for batch in wave.batches if batch.is_searched)
        longest_m = max(searched_m, default=math.inf)
        for batch in wave.batches:
            metres = min(batch.metres, longest_m)
            duration_s = pace.rates.tour_s(metres, len(batch.stops), batch.lines)
            start_by_s = batch.due_s - self._margin_s - DURATION_ALLOWANCE * duration_s
            release_by_s = min(batch.wait_until_s, start_by_s)
            # A lull that has not begun is no deadline, since the next order will put it off.
            if batch.is_full and self._lull_from_s <= self._now_s:
                release_by_s = min(release_by_s, self._lull_from_s)
            yield QueuedCart(
                batch.urgency, release_by_s, start_by_s, metres, duration_s, batch, wave
            )

    def _due_carts(self) -> list[tuple[QueuedCart, float]]:
        """Return the carts that cannot be kept waiting, each with its earliest start.

        All carts are scheduled back to back. If one still starts no earlier than its
        `release_by_s`, then it and every cart before it must go as soon as a picker is free.
        """
        schedule = list(self._schedule_by_release())
        due_count = 0
        for count, (cart, start_s) in enumerate(schedule, 1):
            if cart.release_by_s <= start_s:
                due_count = count
        return schedule[:due_count]

    def _schedule_by_release(self) -> Iterator[tuple[QueuedCart, float]]:
        return self._schedule(sorted(self.carts, key=lambda cart: cart.release_by_s))

    def _schedule(self, carts: list[QueuedCart]) -> Iterator[tuple[QueuedCart, float]]:
        """Give the carts in turn to whichever picker is free first, and yield their starts."""
        if not self._free_s:
            return
        free_s = self._free_s.copy()
        for cart in carts:
            # Other groups that can take the cart's orders will do their share of the work.
            groups = cart.batch.parts[0].picker_groups
            sharing = sum(group in self._groups_on_shift for group in groups)
            start_s = free_s[0]
            heapq.heapreplace(free_s, start_s + cart.duration_s / max(sharing, 1))
            yield cart, start_s

    def _first_for_same_truck(self, cart: QueuedCart) -> QueuedCart:
        """Return the cart that is loaded first on this cart's truck, or this one if it has none."""
        if cart.delivery is None:
            return cart
        route = cart.delivery.route
        return next(
            other for other in self.carts if other.delivery and other.delivery.route == route
        )


def _full_and_compact_first(cart: QueuedCart) -> tuple[bool, float]:
    """Return a sort key that puts first the carts with the least to gain by waiting."""
    return not cart.batch.is_full, cart.batch.metres / cart.batch.lines


def _in_loading_order(carts: list[QueuedCart]) -> Iterator[QueuedCart]:
    """Yield the carts, with those for one truck in the order in which it is loaded.

    A truck is loaded from its last delivery stop back to its first.
    """
    by_truck: dict[str, dict[int, list[QueuedCart]]] = defaultdict(lambda: defaultdict(list))
    for cart in carts:
        if delivery := cart.delivery:
            by_truck[delivery.route][delivery.stop].append(cart)
        else:
            yield cart
    for by_stop in by_truck.values():
        last_loaded_first = [
            cart
            for stop in sorted(by_stop)
            for cart in sorted(by_stop[stop], key=lambda cart: cart.urgency, reverse=True)
        ]
        yield from reversed(_inherit_deadlines(last_loaded_first))


def _inherit_deadlines(carts: list[QueuedCart]) -> list[QueuedCart]:
    """Make each cart as urgent as any before it in the list, since it holds those up."""
    adjusted = [carts[0]]
    for cart in carts[1:]:
        held_up = adjusted[-1]
        adjusted.append(
            cart._replace(
                urgency=min(cart.urgency, held_up.urgency),
                release_by_s=min(cart.release_by_s, held_up.release_by_s),
                start_by_s=min(cart.start_by_s, held_up.start_by_s),
            )
        )
    return adjusted
