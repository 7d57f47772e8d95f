"""Play the rest of a shift forward on a number of pickers, roughly and in milliseconds.

The carts that are planned go as they are. The other orders are put on carts by urgency alone,
each of which takes as long as the site's recent carts did for as many lines.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

CartKind = Literal["picking", "planned", "expected"]


class Work(NamedTuple):
    """A planned cart, or an order that is on no cart yet."""

    ready_s: float
    go_by_s: float
    """When it stops waiting for partners."""
    due_s: float
    duration_s: float
    """A cart's own, or an order's share of a full cart's."""
    dues_s: Sequence[float]
    """The due time of each of its orders."""
    is_cart: bool


class ProjectedCart(NamedTuple):
    """A cart on a picker, who is known by their index."""

    picker: int
    start_s: float
    end_s: float
    dues_s: Sequence[float]
    kind: CartKind


def project(
    work: Sequence[Work], pickers_free_s: Sequence[float], orders_per_cart: int, max_wait_s: float
) -> Iterator[ProjectedCart]:
    """Yield the carts as the pickers would take them. With no pickers, there are none."""
    free = sorted((free_s, picker) for picker, free_s in enumerate(pickers_free_s))
    queue = _Queue(work)
    while free and not queue.is_empty:
        free_s, picker = free[0]
        # Pickers wait for a cart to be due, unless there is more work than they can do in time.
        start_s = queue.advance(free_s, most_waiting_s=max_wait_s * len(free))
        first = queue.pop()
        taken, duration_s = [first], first.duration_s
        if not first.is_cart:
            taken += queue.pop_orders(orders_per_cart - 1)
            # A cart with a quarter of the orders takes about half as long.
            fill = len(taken) / orders_per_cart
            duration_s = sum(each.duration_s for each in taken) / math.sqrt(fill)
        dues_s = [due_s for each in taken for due_s in each.dues_s]
        kind: CartKind = "planned" if first.is_cart else "expected"
        yield ProjectedCart(picker, start_s, start_s + duration_s, dues_s, kind)
        heapq.heapreplace(free, (start_s + duration_s, picker))


class _Queue:
    """The work that is left: still to arrive, waiting for partners, or due to go."""

    def __init__(self, work: Sequence[Work]) -> None:
        self._coming = sorted(work, key=lambda each: each.ready_s, reverse=True)
        # Two heaps each, for orders and for carts. The first two are by `go_by_s`, the others by
        # due time. Of two that are level, the older comes first.
        self._waiting: list[list[tuple[float, Work]]] = [[], []]
        self._due: list[list[tuple[float, Work]]] = [[], []]
        self._waiting_s = 0.0
        self._now_s = -math.inf

    @property
    def is_empty(self) -> bool:
        return not (self._coming or any(self._waiting) or any(self._due))

    def advance(self, from_s: float, most_waiting_s: float) -> float:
        """Move on to the first time from `from_s` at which a cart should go, and return it."""
        self._now_s = max(self._now_s, from_s)
        while True:
            while self._coming and self._coming[-1].ready_s <= self._now_s:
                arrived = self._coming.pop()
                heapq.heappush(self._waiting[arrived.is_cart], (arrived.go_by_s, arrived))
                self._waiting_s += arrived.duration_s
            for waiting, due in zip(self._waiting, self._due, strict=True):
                while waiting and waiting[0][0] <= self._now_s:
                    must_go = self._pop_waiting(waiting)
                    heapq.heappush(due, (must_go.due_s, must_go))
            if any(self._due) or (any(self._waiting) and self._waiting_s > most_waiting_s):
                return self._now_s
            next_s = [heap[0][0] for heap in self._waiting if heap]
            self._now_s = min(next_s + [each.ready_s for each in self._coming[-1:]])

    def pop(self) -> Work:
        """Take out the most urgent work that is due to go, or else that which will be first."""
        if any(self._due):
            return heapq.heappop(min(filter(None, self._due), key=lambda heap: heap[0]))[1]
        return self._pop_waiting(min(filter(None, self._waiting), key=lambda heap: heap[0]))

    def pop_orders(self, most: int) -> list[Work]:
        """Take out up to so many orders that are on no cart, in the same order as `pop`."""
        due, waiting = self._due[False], self._waiting[False]
        taken: list[Work] = []
        while len(taken) < most and (due or waiting):
            taken.append(heapq.heappop(due)[1] if due else self._pop_waiting(waiting))
        return taken

    def _pop_waiting(self, heap: list[tuple[float, Work]]) -> Work:
        _, work = heapq.heappop(heap)
        self._waiting_s -= work.duration_s
        return work
