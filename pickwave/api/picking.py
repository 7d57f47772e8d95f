"""The bins that a call's lines are picked from, and the tours that follow from them."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

from pickwave.api.inputs import Line, Stock
from pickwave.api.results import Pick, Tour
from pickwave.api.warehouse import Warehouse
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import natural_key, plain
from pickwave.solvers.budget import Budget
from pickwave.solvers.floor.base import Point, Stop, length_of, without_repeats
from pickwave.solvers.floor.stops import MAX_STOPS, StopMatrix
from pickwave.solvers.routing import policies
from pickwave.solvers.routing.policies import Policy
from pickwave.solvers.routing.route import quick_route, route
from pickwave.solvers.scattered.picks import Chooser, Offer, choose_for_cart, draw_near


class Wanted(NamedTuple):
    """A line, and where it is picked from."""

    order_id: str | None
    line: Line
    picks: list[Offer[str]]


class Picking:
    """Every line has its bins from the start, and no unit is ever given to two lines."""

    def __init__(
        self,
        warehouse: Warehouse,
        orders: Sequence[tuple[str | None, Sequence[Line]]],
        stock: Iterable[Stock],
        start: Stop | None = None,
    ) -> None:
        self._floor, self._stop_of = warehouse._floor, warehouse._stop_of
        self._free: dict[str | None, dict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
        for level in stock:
            self._free[level.sku][level.bin] += level.quantity
        self.wanted = [[Wanted(name, line, []) for line in lines] for name, lines in orders]
        everything = [wanted for lines in self.wanted for wanted in lines]
        # Lines that name their bin take their units first.
        for wanted in everything:
            if wanted.line.bin is not None:
                self._pin(wanted, wanted.line.bin)
        skus = dict.fromkeys(wanted.line.sku for wanted in everything if wanted.line.bin is None)
        offered = [offer.stop for sku in skus for offer in self._offers(sku)]
        self._scattered = {sku for sku in skus if len(self._offers(sku)) > 1}
        for lines in self.wanted if skus else ():
            near = start or self._floor.start
            for wanted in sorted(
                lines, key=lambda w: w.line.bin is None and w.line.sku in self._scattered
            ):
                if wanted.line.bin is None:
                    self._draw(wanted, near)
                near = wanted.picks[-1].stop
        stops = dict.fromkeys([*(pick.stop for w in everything for pick in w.picks), *offered])
        if len(stops) > MAX_STOPS:
            raise PickwaveError(
                f"One call takes {MAX_STOPS} distinct stops, and here are {len(stops)}"
            )
        self.matrix = StopMatrix(self._floor, stops, start)

    @property
    def has_choices(self) -> bool:
        return bool(self._scattered)

    def rows_of(self, order: int) -> list[int]:
        row_of = self.matrix.row_of
        return list(
            {row_of[pick.stop]: 0 for wanted in self.wanted[order] for pick in wanted.picks}
        )

    def first_route(self, orders: Sequence[int]) -> list[int]:
        return quick_route(
            self.matrix.distances, list({r: 0 for o in orders for r in self.rows_of(o)})
        )

    def choose_bins(self, orders: Sequence[int], rows: list[int], choose: Chooser) -> list[int]:
        """Choose one cart's bins anew, from what the other carts leave. Returns its rows."""
        lines = [wanted for order in orders for wanted in self.wanted[order]]
        movable = [w.line.bin is None and w.line.sku in self._scattered for w in lines]
        if not any(movable):
            return rows
        keys: list[Hashable] = [w.line.sku if movable[i] else i for i, w in enumerate(lines)]
        for wanted in (w for w, can in zip(lines, movable, strict=True) if can):
            self._book(wanted, -1)
        offers = {
            key: self._offers(key) if isinstance(key, str) else lines[i].picks
            for i, key in enumerate(keys)
        }
        demand = [(key, wanted.line.quantity) for key, wanted in zip(keys, lines, strict=True)]
        in_use = [self.matrix.stops[row] for row in rows]
        picks, stops = choose_for_cart(self.matrix, demand, offers, in_use, choose)
        for wanted, chosen, can in zip(lines, picks, movable, strict=True):
            if can:
                wanted.picks[:] = chosen
                self._book(wanted, 1)
        return [self.matrix.row_of[stop] for stop in stops]

    def tour(
        self,
        orders: Sequence[int],
        rows: list[int],
        cart: str | None,
        policy: Policy,
        budget: Budget,
        seed: int,
    ) -> Tour:
        """Route one cart. `rows` is the best order of its stops so far."""
        matrix, turn = self.matrix, {row: i for i, row in enumerate(rows)}
        visits: dict[tuple[int, int], list[Pick]] = defaultdict(list)
        for order_id, line, picks in (wanted for order in orders for wanted in self.wanted[order]):
            for bin_, stop, quantity in picks:
                visits[line.precedence, matrix.row_of[stop]].append(
                    Pick(bin_, line.sku, quantity, order_id)
                )
        keys = sorted(visits, key=lambda key: (key[0], turn[key[1]]))
        order_ids = [name for order in orders if (name := self.wanted[order][0].order_id)]
        classes, visited = [key[0] for key in keys], [key[1] for key in keys]
        start, walk = matrix.stops[0], None
        is_one_block = matrix.grid is not None and len(matrix.grid.crossings_y) == 2
        if policy != "shortest":
            if len(set(classes)) > 1:
                raise PickwaveError(f"The policy {policy} cannot follow precedence classes")
            ordered, corners = policies.follow(matrix.grid, policy, visited)
            keys = [(classes[0], row) for row in ordered]
            walk = without_repeats([start, *map(tuple, corners.tolist()), matrix.stops[1]])
        # In one block the search keeps no tours, and the exact one takes under a millisecond.
        elif budget.seconds_left() > 0 or is_one_block:
            turns = route(
                matrix.distances, visited, matrix.grid, classes=classes, budget=budget, seed=seed
            )
            keys = [keys[i] for i in turns]
        stops = [matrix.stops[row] for _, row in keys]
        in_turn = [pick for key in keys for pick in _by_bin(visits[key])]

        def draw() -> list[Point]:
            return walk or self._floor.path(stops, start)

        length = length_of(walk) if walk else self._floor.length(stops, start)
        return Tour(cart, order_ids, in_turn, length, draw)

    def _offers(self, sku: str | None) -> list[Offer[str]]:
        return [Offer(b, self._stop_of(b), n) for b, n in self._free[sku].items() if n > 0]

    def _book(self, wanted: Wanted, sign: int) -> None:
        for pick in wanted.picks:
            self._free[wanted.line.sku][pick.place] -= sign * pick.quantity

    def _pin(self, wanted: Wanted, bin_: str) -> None:
        line = wanted.line
        wanted.picks.append(Offer(bin_, self._stop_of(bin_), line.quantity))
        if line.sku in self._free and bin_ in self._free[line.sku]:
            self._book(wanted, 1)
            if self._free[line.sku][bin_] < 0:
                raise PickwaveError(f"{_whose(wanted)}bin {bin_} has too little of SKU {line.sku}")

    def _draw(self, wanted: Wanted, near: Stop) -> None:
        line, offers = wanted.line, self._offers(wanted.line.sku)
        picks = draw_near(self._floor, near, offers, line.quantity)
        if picks is None:
            left = sum((offer.quantity for offer in offers), Decimal(0))
            raise PickwaveError(
                f"{_whose(wanted)}{plain(line.quantity)} of SKU {line.sku} are wanted, "
                f"and the stock has {plain(left)} left"
            )
        wanted.picks.extend(picks)
        self._book(wanted, 1)


def _whose(wanted: Wanted) -> str:
    return f"order {wanted.order_id}: " if wanted.order_id else ""


def _by_bin(picks: list[Pick]) -> list[Pick]:
    return picks if len(picks) == 1 else sorted(picks, key=lambda pick: natural_key(pick.bin))
