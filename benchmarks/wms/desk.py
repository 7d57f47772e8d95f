"""The people in the office, who place orders and change them while they are being picked."""

import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import cycle
from random import Random

from benchmarks.wms import scenario
from benchmarks.wms.office import Article, Office, Order
from benchmarks.wms.pickers import HandheldPicker, Picker
from benchmarks.wms.truth import Truth
from pickwave.connectors.wms.adapter import Refused
from pickwave.connectors.wms.model import Place, Quantities, add_up, difference
from pickwave.db.core.wms_records import Problem

# Somebody changes an order whenever this many more have been begun.
_ORDERS_PER_CHANGE = 5
# A short shift has its changes closer together, so that it has this many.
_FEWEST_CHANGES = 12
# All orders are read this seldom, and so that reading takes at most a share of the time.
_REVIEW_S = 2.0
_REVIEW_SHARE = 0.1
# Missing goods are counted this long after a picker has missed them.
_COUNT_AFTER_S = 4.0

# A change's name, what finds the orders for it, and what makes it and says whether it could.
_Change = tuple[str, Callable[[], list[str]], Callable[[Order], bool]]

# A problem names goods that must go back with their quantity, and those to be checked without.
_GOODS = re.compile(r"(?:([\d.]+) of )?(SKU-\d+)")


class Desk:
    """Acts in the WMS as people do: on what the WMS shows, and whatever pickwave is doing."""

    def __init__(
        self,
        office: Office,
        articles: Sequence[Article],
        truth: Truth,
        pickers: Sequence[Picker],
        shift_orders: int,
        random: Random,
    ) -> None:
        self.orders: list[Order] = []
        """The shift's orders with their backorders, as they were last read."""
        self._office = office
        self._articles = articles
        self._truth = truth
        self._pickers = pickers
        self._random = random
        self._earlier = {order.name for order in office.read_orders()}
        self._orders_per_change = min(_ORDERS_PER_CHANGE, shift_orders / _FEWEST_CHANGES)
        self._changes: Iterator[_Change] = cycle(
            [
                ("cancelled_with_goods_in_the_tote", self._in_a_tote, self._cancel),
                ("reserved_elsewhere_while_on_a_list", self._next_on_a_cart, self._reserve_anew),
                ("picked_by_hand", self._waiting, self._pick_by_hand),
                ("cancelled_while_waiting", self._waiting, self._cancel),
                ("validated_by_hand_from_the_tote", self._in_a_tote, self._validate_tote),
                ("reserved_elsewhere_while_waiting", self._waiting, self._reserve_anew),
                ("cancelled_while_on_a_list", self._next_on_a_cart, self._cancel),
                ("picked_by_hand_while_on_a_list", self._next_on_a_cart, self._pick_by_hand),
            ]
        )
        self._changes_begun = 0
        self._due: list[_Change] = []
        self._tried: set[tuple[str, str]] = set()
        self._missed_at: dict[Place, float] = {}
        self._review_at = 0.0

    def place(self, count: int) -> None:
        """Place new orders."""
        demands = scenario.orders(self._articles, count, self._random)
        names = self._office.draft(demands)
        self._truth.placed |= zip(names, demands, strict=True)
        with suppress(Refused):  # the next review reserves them
            self._office.reserve(names)

    def untouched(self) -> list[str]:
        """Return the orders that customers still want, and for which no picker has been."""
        truth = self._truth
        over = truth.taken.keys() | truth.cancelled | self.out_of_stock()
        return [name for name in truth.placed if name not in over]

    def out_of_stock(self) -> set[str]:
        """Return the orders for which the WMS could reserve nothing."""
        return {order.name for order in self.orders if order.state == "waiting"}

    def step(self, is_closing: bool) -> None:
        """Do what is due. When the shift is closing, orders are no longer changed."""
        # If the WMS refuses, pickwave was writing the same records. A later step tries again.
        with suppress(Refused):
            if not is_closing:
                self._change_orders()
            self._count_missing_goods()
            if time.monotonic() > self._review_at:
                self._review()

    def read(self) -> None:
        """Read all the shift's orders."""
        self.orders = [o for o in self._office.read_orders() if o.name not in self._earlier]

    def return_goods(self, problems: Iterable[Problem]) -> None:
        """Put back the goods that pickwave says are left over from closed orders, or may be."""
        closed = {o.name: o for o in self.orders if o.state in ("done", "cancelled")}
        for problem in problems:
            if order := closed.get(problem.key):
                for count, sku in _GOODS.findall(problem.problem):
                    self._return_surplus(order, sku, Decimal(count) if count else None)

    def _return_surplus(self, order: Order, sku: str, most: Decimal | None) -> None:
        """Put back what was picked and has not gone out. Without `most`, a person checks."""
        gone = order.picked if order.state == "done" else {}
        kind = "put_backs_after_a_check" if most is None else "put_backs_from_the_status"
        for place, surplus in difference(self._truth.taken.get(order.name, {}), gone).items():
            quantity = surplus if most is None else min(surplus, most)
            if place.sku == sku and quantity > 0:
                self._truth.put_back(order.name, place, quantity)
                self._truth.played[kind] += 1
                if most is not None:
                    most -= quantity

    def _change_orders(self) -> None:
        if len(self._truth.taken) > self._changes_begun * self._orders_per_change:
            self._changes_begun += 1
            if (due := next(self._changes)) not in self._due:
                self._due.append(due)
        for kind, candidates, change in list(self._due):
            if names := [name for name in candidates() if (kind, name) not in self._tried]:
                name = self._random.choice(names)
                self._tried.add((kind, name))
                (order,) = self._office.read_orders([name])
                if order.state == "ready" and change(order):
                    self._truth.played[kind] += 1
                    self._due.remove((kind, candidates, change))

    def _waiting(self) -> list[str]:
        on_carts = self._on_carts(self._pickers)
        return [name for name in self.untouched() if name not in on_carts]

    def _next_on_a_cart(self) -> list[str]:
        on_carts = self._on_carts(self._pickers)
        return [name for name in self.untouched() if name in on_carts]

    def _in_a_tote(self) -> list[str]:
        on_carts = self._on_carts(p for p in self._pickers if isinstance(p, HandheldPicker))
        return sorted(name for name in on_carts if self._truth.taken.get(name))

    def _on_carts(self, pickers: Iterable[Picker]) -> set[str]:
        return {tote.order_id for p in pickers if p.pick_list for tote in p.pick_list.totes}

    def _cancel(self, order: Order) -> bool:
        self._office.cancel([order.name])
        self._truth.cancelled.add(order.name)
        return True

    def _reserve_anew(self, order: Order) -> bool:
        return any(self._move_reservation(order, place) for place in order.reserved)

    def _pick_by_hand(self, order: Order) -> bool:
        goods = self._goods_of(order)
        if any(self._truth.on_shelf(place) < quantity for place, quantity in goods.items()):
            return False
        self._office.finish_by_hand(order.name, goods)
        for place, quantity in goods.items():
            self._truth.take(order.name, place, quantity)
        return True

    def _validate_tote(self, order: Order) -> bool:
        """Send a full tote off before its cart is back."""
        goods = self._goods_of(order)
        if goods != self._truth.taken[order.name]:
            return False
        self._office.finish_by_hand(order.name, goods)
        return True

    def _goods_of(self, order: Order) -> Quantities:
        lines = *order.picked.items(), *order.reserved.items()
        return add_up((self._truth.goods_for(place), quantity) for place, quantity in lines)

    def _move_reservation(self, order: Order, old: Place) -> bool:
        """Reserve a line in another place, if one has plenty."""
        if new := self._truth.plenty_elsewhere(old, order.reserved[old]):
            self._office.move_reservation(order.name, old, new)
        return new is not None

    def _count_missing_goods(self) -> None:
        now = time.monotonic()
        for place, missing in list(self._truth.uncounted.items()):
            if now > self._missed_at.setdefault(place, now) + _COUNT_AFTER_S:
                self._office.correct_count(place, -missing)
                self._truth.played["counts"] += 1
                del self._truth.uncounted[place], self._missed_at[place]

    def _review(self) -> None:
        """Reserve again for the orders that lack stock, or whose bin a count has found empty."""
        began = time.monotonic()
        self.read()
        self._review_at = began + max(_REVIEW_S, (time.monotonic() - began) / _REVIEW_SHARE)
        in_stock = {place.sku for place, quantity in self._truth.shelves.items() if quantity}
        waiting = [o for o in self.orders if o.state == "waiting" and o.demand.keys() & in_stock]
        if waiting:
            self._office.reserve([order.name for order in waiting])
        on_carts = self._on_carts(self._pickers)
        for order in self.orders:
            taken = self._truth.taken.get(order.name)
            # An order with goods in its tote is about to be validated, and get a backorder.
            if order.state == "ready" and not taken:
                self._mend_reservations(order, may_cancel=order.name not in on_carts)

    def _mend_reservations(self, order: Order, may_cancel: bool) -> None:
        for place, quantity in order.reserved.items():
            goods = self._truth.goods_for(place)
            if self._truth.on_shelf(goods) >= quantity or goods in self._truth.uncounted:
                continue
            if self._move_reservation(order, place):
                self._truth.played["reserved_elsewhere_after_a_count"] += 1
            elif may_cancel and self._cancel(order):
                self._truth.played["cancelled_for_lack_of_stock"] += 1
            return
