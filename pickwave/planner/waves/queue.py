"""When a cart goes, and which: as late as its orders and the work behind it allow."""

import heapq
import math
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from statistics import fmean
from typing import NamedTuple

from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.labour.pace import Pace
from pickwave.planner.state.site import PickerGroup, Urgency
from pickwave.planner.waves.batches import PlannedBatch
from pickwave.planner.waves.wave import Wave

_OVERRUN = 1.2  # a tour is allowed this much of its forecast
_COMPACT = 0.5  # of the usual walk for a line: such a cart has little to gain by waiting


class QueuedCart(NamedTuple):
    """A cart's place in its crew's queue."""

    urgency: Urgency
    go_by_s: float
    start_by_s: float
    """To meet its cut-offs."""
    duration_s: float
    cart: PlannedBatch
    wave: Wave


class CartQueue:
    """One crew's carts, and the pickers who will walk them."""

    def __init__(
        self,
        waves: Iterable[Wave],
        free_s: list[float],
        pace: Pace,
        margin_s: float,
        full_go_from_s: float,
        staffed: Container[PickerGroup],
    ) -> None:
        self._staffed = staffed
        self._free_s = sorted(free_s)
        self._margin_s = margin_s
        turns = [turn for wave in waves for turn in self._turns(wave, pace, full_go_from_s)]
        self.turns = sorted(_in_loading_order(turns), key=lambda turn: turn.urgency)

    def forecast(self) -> Iterator[tuple[QueuedCart, float]]:
        """Each cart with its start, if nothing were held back."""
        return self._schedule(self.turns)

    def ends(self) -> Iterator[tuple[OrderPart, float]]:
        """When each job can be done, if need be by drawing urgent jobs onto the same carts."""
        slots = [start_s + t.duration_s for t, start_s in self.forecast() for _ in t.cart.parts]
        parts = sorted(
            (part for t in self.turns for part in t.cart.parts), key=lambda part: part.urgency
        )
        return zip(parts, sorted(slots), strict=False)

    def next_go_s(self, now_s: float) -> float:
        """How long a free picker can be left waiting before some cart starts late for it."""
        by_time = sorted(self.turns, key=lambda turn: turn.go_by_s)
        slack = (turn.go_by_s - start_s for turn, start_s in self._schedule(by_time))
        return now_s + min(slack, default=math.inf)

    def choose(self, now_s: float, usual_m_per_line: float) -> QueuedCart | None:
        """The cart that a free picker should take now, if any."""
        by_time = list(self._schedule(sorted(self.turns, key=lambda turn: turn.go_by_s)))
        squeezed = max(
            (i for i, (t, at_s) in enumerate(by_time, 1) if t.go_by_s <= at_s), default=0
        )
        pressing = [
            turn
            for turn, start_s in by_time[:squeezed]
            if turn.go_by_s <= now_s or turn.start_by_s <= start_s + turn.duration_s
        ]
        if pressing:
            return self._first_of_its_route(min(pressing, key=lambda turn: turn.urgency))
        ready = [turn for turn, _ in by_time[:squeezed]] or [
            turn
            for turn in self.turns
            if turn.cart.is_full
            and turn.cart.metres < _COMPACT * usual_m_per_line * turn.cart.lines
        ]
        best = min(ready, key=_looseness, default=None)
        return best and self._first_of_its_route(best)

    def is_behind(self, now_s: float) -> bool:
        """Whether more carts are due than there are pickers."""
        return sum(turn.go_by_s <= now_s for turn in self.turns) > len(self._free_s)

    def send(self, turn: QueuedCart) -> None:
        """Count the cart as gone with the first free picker."""
        self.turns.remove(turn)
        heapq.heapreplace(self._free_s, self._free_s[0] + turn.duration_s)

    def horizon(self, wave: Wave, now_s: float) -> Urgency | None:
        """How far down the queue a cart's partners may come from; None for all the way.

        The n-th most urgent order may be on the n-th cart. Where that would be too late,
        the wave is narrowed to as many orders as can be picked by then.
        """
        turns = [turn for turn in self.turns if turn.wave is wave]
        fewest = len(self._free_s) + 1  # carts; so many go out at about the same time
        if not self._free_s or len(turns) <= fewest:
            return None
        duration_s, per_cart = fmean(t.duration_s for t in turns), len(wave.cart_of) / len(turns)
        rate = len(self._free_s) / (duration_s + 1e-9) * len(turns) / len(self.turns)
        begin_s = max(now_s, fmean(self._free_s) - duration_s) + _OVERRUN * duration_s
        ranked, most = sorted(part.urgency for part in wave.cart_of), float(len(turns))
        for place, urgency in enumerate(ranked, 1):
            in_time = (urgency.due_s - self._margin_s - begin_s) * rate
            if place / per_cart <= in_time + len(self._free_s) and in_time < place:
                most = min(most, in_time)
        count = int(max(most, fewest) * per_cart)
        return ranked[count - 1] if most < len(turns) else None

    def _turns(self, wave: Wave, pace: Pace, full_go_from_s: float) -> Iterator[QueuedCart]:
        # An unplanned cart's walk will shrink when a search gets to it.
        longest_m = max((cart.metres for cart in wave.carts if cart.is_planned), default=math.inf)
        for cart in wave.carts:
            duration_s = pace.duration_s(min(cart.metres, longest_m), len(cart.stops), cart.lines)
            start_by_s = cart.due_s - self._margin_s - _OVERRUN * duration_s
            go_by_s = min(
                cart.hold_until_s, start_by_s, full_go_from_s if cart.is_full else math.inf
            )
            yield QueuedCart(cart.parts[0].urgency, go_by_s, start_by_s, duration_s, cart, wave)

    def _schedule(self, turns: list[QueuedCart]) -> Iterator[tuple[QueuedCart, float]]:
        free_s = self._free_s.copy()
        for turn in turns if free_s else ():
            # Other crews that can take the cart's orders do their share of them.
            busy_s = turn.duration_s / max(
                sum(c in self._staffed for c in turn.cart.parts[0].picker_groups), 1
            )
            yield turn, heapq.heapreplace(free_s, free_s[0] + busy_s)

    def _first_of_its_route(self, turn: QueuedCart) -> QueuedCart:
        if (delivery := turn.cart.parts[0].kind.delivery) is None:
            return turn
        return next(other for other in self.turns if _route(other) == delivery.route)


def _looseness(turn: QueuedCart) -> tuple[bool, float]:
    return not turn.cart.is_full, turn.cart.metres / turn.cart.lines


def _route(turn: QueuedCart) -> str | None:
    delivery = turn.cart.parts[0].kind.delivery
    return delivery.route if delivery else None


def _in_loading_order(turns: list[QueuedCart]) -> Iterator[QueuedCart]:
    """A truck is loaded from its last stop back, so a cart is as urgent as any that it holds up."""
    routes: dict[str, list[tuple[int, QueuedCart]]] = defaultdict(list)
    for turn in turns:
        if delivery := turn.cart.parts[0].kind.delivery:
            routes[delivery.route].append((delivery.stop, turn))
        else:
            yield turn
    for stops in routes.values():
        stops.sort(key=lambda entry: entry[1].urgency, reverse=True)
        stops.sort(key=lambda entry: entry[0])
        chain = [stops[0][1]]
        for _, turn in stops[1:]:
            behind = chain[-1]
            chain.append(
                turn._replace(
                    urgency=min(turn.urgency, behind.urgency),
                    go_by_s=min(turn.go_by_s, behind.go_by_s),
                    start_by_s=min(turn.start_by_s, behind.start_by_s),
                )
            )
        yield from reversed(chain)
