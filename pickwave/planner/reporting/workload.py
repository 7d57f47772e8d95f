"""Gather a site's work for the staffing forecast: on lists, on planned carts, and still to come."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from pickwave.planner.options import PlannerOptions
from pickwave.planner.reporting.expected_orders import ExpectedOrder
from pickwave.planner.reporting.forecast import LiveCart, ReleaseForecast
from pickwave.planner.reporting.projection import Work
from pickwave.planner.state.site import may_wait_s
from pickwave.planner.waves.queue import DURATION_ALLOWANCE

# The pace of this many lists is used. With more it is steadier, but slower to follow a change.
RECENT_LISTS = 50
# A site that has neither finished nor planned a cart is taken to have carts like this.
_GUESSED_ORDERS_PER_CART = 10
_GUESSED_S_PER_LINE = 30.0
# A tour that took this many times more or less than planned is left out. It was left standing, or
# its reports were sent late and together.
_OUTLIER_FACTOR = 4


class OpenOrder(NamedTuple):
    """An order that is not yet picked."""

    ready_at: datetime
    due_at: datetime | None
    lines: int
    is_held: bool
    """Whether something other than its `not_before` keeps it from being planned."""


class FinishedCart(NamedTuple):
    """A recent list, with how long it was planned to take and how long it took."""

    orders: int
    lines: int
    planned_s: float
    took_s: float


class SiteWork(NamedTuple):
    """All that the staffing forecast knows of a site."""

    releases: ReleaseForecast
    orders: Mapping[str, OpenOrder]
    finished: Sequence[FinishedCart]
    expected: Sequence[ExpectedOrder]
    history_days: int
    """The number of past days that `expected` comes from."""


class Workload:
    """A site's work, in the terms of `projection`."""

    def __init__(self, site: SiteWork, options: PlannerOptions, now: datetime) -> None:
        self._site = site
        self._options = options
        self._now_s = now.timestamp()
        timed = [
            cart
            for cart in site.finished
            if cart.planned_s / _OUTLIER_FACTOR < cart.took_s < cart.planned_s * _OUTLIER_FACTOR
        ]
        planned_s = sum(cart.planned_s for cart in timed)
        self._overrun = sum(cart.took_s for cart in timed) / planned_s if timed else 1.0
        self.orders_per_cart, self._s_per_line, self._cart_s = self._usual_cart()

        self.being_picked = [live for live in site.releases.live_lists if live.started_at]
        self._placed: set[str] = set()
        for live in self.being_picked:
            self._placed.update(live.order_ids)
        self.waiting = [*self._carts(), *self._orders_on_no_cart()]
        """The work of the open orders that no picker has yet."""
        self.coming = [
            self._order(order.placed_at, order.due_at, order.lines) for order in site.expected
        ]

    def dues_s(self, order_ids: Sequence[str]) -> list[float]:
        """Return the due times of those of the orders that are open."""
        orders = self._site.orders
        return [seconds_of(orders[name].due_at) for name in order_ids if name in orders]

    def end_s(self, live: LiveCart) -> float:
        """Return when a list that is being picked will be finished."""
        return self._now_s + self._overrun * max(live.ends_at.timestamp() - self._now_s, 0)

    def _usual_cart(self) -> tuple[int, float, float]:
        """Return a usual cart's orders, its seconds for each line, and its seconds in all."""
        site = self._site
        carts = [(cart.orders, cart.lines, cart.planned_s) for cart in site.finished]
        if not carts:
            for planned in site.releases.carts:
                known = [site.orders[name] for name in planned.order_ids if name in site.orders]
                carts.append((len(known), sum(order.lines for order in known), planned.duration_s))
        orders, lines, seconds = (sum(cart[field] for cart in carts) for field in range(3))
        if not orders or not lines:
            guessed_s = _GUESSED_ORDERS_PER_CART * _GUESSED_S_PER_LINE
            return _GUESSED_ORDERS_PER_CART, _GUESSED_S_PER_LINE, guessed_s
        seconds *= self._overrun
        return max(round(orders / len(carts)), 1), seconds / lines, seconds / len(carts)

    def _carts(self) -> Iterator[Work]:
        """Yield the unstarted lists and the planned carts, with each order's work counted once."""
        releases = self._site.releases
        for live in releases.live_lists:
            if not live.started_at:
                self._placed.update(live.order_ids)
                left_s = (live.ends_at - releases.at).total_seconds()
                yield self._cart(live.order_ids, self._now_s, left_s)
        # An order is planned for each picker group that can take it. The first group gets it here.
        group_of: dict[str, tuple[str, list[str] | None]] = {}
        for cart in sorted(releases.carts, key=lambda cart: -cart.pickers):
            group = cart.cart, cart.zones
            own = [name for name in cart.order_ids if group_of.setdefault(name, group) == group]
            self._placed.update(own)
            if self.dues_s(own):
                share = len(own) / len(cart.order_ids)
                yield self._cart(own, cart.go_by.timestamp(), share * cart.duration_s)

    def _cart(self, order_ids: Sequence[str], go_by_s: float, planned_s: float) -> Work:
        dues_s = self.dues_s(order_ids)
        due_s = min(dues_s, default=math.inf)
        return Work(self._now_s, go_by_s, due_s, self._overrun * planned_s, dues_s, is_cart=True)

    def _orders_on_no_cart(self) -> Iterator[Work]:
        for name, order in self._site.orders.items():
            if name not in self._placed and not order.is_held:
                yield self._order(order.ready_at, order.due_at, order.lines)

    def _order(self, ready_at: datetime, due_at: datetime | None, lines: int) -> Work:
        ready_s, due_s = ready_at.timestamp(), seconds_of(due_at)
        margin_s = 60 * self._options.cut_off_margin_minutes
        start_by_s = due_s - margin_s - DURATION_ALLOWANCE * self._cart_s
        go_by_s = min(ready_s + may_wait_s(self._options, due_s - ready_s), start_by_s)
        duration_s = lines * self._s_per_line
        return Work(max(ready_s, self._now_s), go_by_s, due_s, duration_s, [due_s], is_cart=False)


def seconds_of(due_at: datetime | None) -> float:
    """Return a due time in seconds since 1970, or infinity for none."""
    return due_at.timestamp() if due_at else math.inf
