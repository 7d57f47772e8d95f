"""Work out what both sides of a replay share: the days, the cart, the zones and the pickers."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from itertools import accumulate
from typing import NamedTuple

from pickwave.domain.incoming import CartDefined
from pickwave.simulation.from_log import (
    CART,
    QUANTITY_LIMIT,
    UNDATED,
    PlacedLog,
    check_order_size,
    describe_cart,
)
from pickwave.simulation.own_lists import Lines
from pickwave.simulation.replaying.days import SHIFT, Arrivals, Day, arrivals_of, days_of, sample
from pickwave.simulation.replaying.zones import zones_of
from pickwave.simulation.scenario import SITE

# A line's time on a first-come cart, walking included. It only sets the number of pickers.
SECONDS_PER_LINE = 30
_FEWEST_PICKERS = 2
# A cart takes as many orders as this share of the log's lists did. The largest may be flukes.
_USUAL_LISTS_SHARE = 0.95
# The event contract's limit on the orders of one cart.
_MOST_CART_ORDERS = 500

_ARRIVALS: dict[Arrivals, str] = {
    "ordered": "Orders arrive at their times",
    "logged": "Orders arrive at the file's times",
    "picked": "Orders arrive when their picking began",
    "together": "Each day's orders are handed over together",
}


class ReplayOptions(NamedTuple):
    """What the user may set for a replay. A None is worked out from the log."""

    cart_orders: int | None = None
    cart_units: int | None = None
    pickers: int | None = None
    max_wait_minutes: float = 30
    seed: int = 1
    all_days: bool = False
    """Whether to replay every day of a long log, and not a sample of them."""


class Setup(NamedTuple):
    """A log that is ready to be replayed."""

    logged: PlacedLog
    choices: ReplayOptions
    days: list[Day]
    replayed_days: list[Day]
    has_own_lists: bool
    """Whether before is the log's own pick lists. If not, it is simulated first-come carts."""
    cart: CartDefined
    pickers: int
    zone_of: dict[str, str]
    """Each bin's zone, if no pick list may leave its zone."""
    arrivals: Arrivals

    @property
    def has_dates(self) -> bool:
        return self.days[-1].date != UNDATED.date()

    @property
    def is_sampled(self) -> bool:
        return len(self.replayed_days) < len(self.days)

    def own_lists(self) -> list[Lines]:
        """Return the log's own pick lists, of all days."""
        return [picks for day in self.days for picks in day.groups] if self.has_own_lists else []

    def summary(self) -> list[str]:
        """Return a few sentences on what will be replayed, for the user to check."""
        sentences = [self._days_sentence()]
        # The notes of a log from a WMS already say what the baseline is.
        if not self.logged.wms:
            sentences.append(self._baseline_sentence())
        if zones := len(set(self.zone_of.values())):
            sentences.append(f"Your lists keep to {zones} zones, and so do pickwave's.")
        sentences.append(
            f"On both sides: {count(self.pickers, 'picker')}, and {describe_cart(self.cart)}. "
            f"{_ARRIVALS[self.arrivals]}."
        )
        return sentences

    def _days_sentence(self) -> str:
        last = self.days[-1].date
        first = next((day.date for day in self.days if day.date != UNDATED.date()), last)
        span = f"{first}" if first == last else f"{first} to {last}"
        lines = count(len(self.logged.lines), "line")
        sentence = (
            f"{lines} on {count(len(self.days), 'day')} ({span if self.has_dates else 'no dates'})."
        )
        if self.is_sampled:
            sentence += f" A sample of {len(self.replayed_days)} whole days is replayed."
        return sentence

    def _baseline_sentence(self) -> str:
        if self.has_own_lists:
            return f"Before is the file's {count(len(self.own_lists()), 'pick list')}."
        return "The file has no pick lists, so before is first-come carts in serpentine bin order."


def set_up(logged: PlacedLog, choices: ReplayOptions) -> Setup:
    """Return the replay's conditions: as the user chose, or else as the log shows them."""
    check_order_size(*Counter(line.order_id for line in logged.lines).most_common(1)[0])
    days, has_own_lists = days_of(logged.lines)
    lists = [picks for day in days for picks in day.groups] if has_own_lists else []
    return Setup(
        logged,
        choices,
        days,
        replayed_days=days if choices.all_days else sample(days),
        has_own_lists=has_own_lists,
        cart=logged.wms.cart if logged.wms else _cart(lists, choices),
        pickers=choices.pickers or max(_pickers(day, has_own_lists) for day in days),
        zone_of=zones_of(lists, logged.plan.bins),
        arrivals=arrivals_of(days),
    )


def count(number: int, noun: str) -> str:
    """Return a number with its noun, as in "1 day" and "1,200 lines"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def orders_on(lists: Sequence[Lines], share: float = _USUAL_LISTS_SHARE) -> int:
    """Return the number of orders that this share of the lists did not exceed."""
    sizes = sorted(len({line.order_id for line in picks}) for picks in lists)
    return min(sizes[math.ceil(share * len(sizes)) - 1], _MOST_CART_ORDERS)


def _cart(lists: Sequence[Lines], choices: ReplayOptions) -> CartDefined:
    """Return the cart: as the user chose, or as large as the log's own lists show it to be."""
    orders = CART.max_orders
    units = CART.max_units or 0
    if lists:
        orders = orders_on(lists)
        units = max(sum(line.quantity for line in picks) for picks in lists)
    return CartDefined(
        site=SITE,
        cart="trolley",
        max_orders=choices.cart_orders or orders,
        max_units=Decimal(min(choices.cart_units or math.ceil(units), QUANTITY_LIMIT - 1)),
    )


def _pickers(day: Day, has_own_lists: bool) -> int:
    """Return how many pickers worked on a day: those whom the log names, or else enough."""
    needed = math.ceil(day.line_count * SECONDS_PER_LINE / SHIFT.total_seconds())
    named = len({line.picker for line in day.lines() if line.picker})
    at_once = _most_lists_at_once(day.groups) if has_own_lists else 0
    # A whole team may book under one name, which shows as more lines than one person can pick.
    if named and 2 * named >= needed:
        return named
    return max(_FEWEST_PICKERS, needed, at_once)


def _most_lists_at_once(lists: Sequence[Lines]) -> int:
    changes: list[tuple[datetime, int]] = []
    for picks in lists:
        times = [line.picked_at for line in picks if line.picked_at]
        if times and min(times) < max(times):
            changes += (min(times), 1), (max(times), -1)
    return max(accumulate(change for _, change in sorted(changes)), default=0)
