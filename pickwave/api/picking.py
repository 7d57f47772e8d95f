"""Choose the bins that the lines of one call are picked from, and write the tours through them.

A "row" is a stop's row in the call's distance matrix, and an order is named by its index.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from pickwave.api.inputs import Line, Stock
from pickwave.api.results import Pick, Tote, Tour
from pickwave.api.warehouse import Warehouse
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import format_quantity
from pickwave.solvers.batching.model.cargo import Portion, divide
from pickwave.solvers.budget import Budget
from pickwave.solvers.floor.base import Point, Stop, length_of, without_repeats
from pickwave.solvers.floor.stops import END, MAX_STOPS, START, StopMatrix
from pickwave.solvers.routing import policies
from pickwave.solvers.routing.policies import Policy
from pickwave.solvers.routing.route import quick_route
from pickwave.solvers.routing.stop_order import Visit, group_by_visit, in_bin_order, route_visits
from pickwave.solvers.scattered.free_stock import StockLedger
from pickwave.solvers.scattered.picks import Chooser, Offer, choose_for_cart, draw_near

_BIN_OF_PICK = attrgetter("pick.bin")


class _TotePick(NamedTuple):
    """A pick, and its tote if it is for a cart."""

    pick: Pick
    tote: int | None


class _AllocatedLine(NamedTuple):
    """A line, and how much of it is picked from which bin."""

    order_id: str | None
    line: Line
    picks: list[Offer[str]]


class Picking:
    """The lines of one call, with the bins that they are picked from.

    Every line has its bins from the start, and `choose_bins` improves on them. No unit of stock
    is ever given to two lines.
    """

    def __init__(
        self,
        warehouse: Warehouse,
        orders: Sequence[tuple[str | None, Sequence[Line]]],
        stock: Iterable[Stock],
        start: Stop | None = None,
    ) -> None:
        self._floor = warehouse._floor
        self._stop_of = warehouse._stop_of
        self._stock = _by_sku_and_bin(stock)
        self._free = StockLedger[str](self._stock.get)
        self._orders = [
            [_AllocatedLine(order_id, line, []) for line in lines] for order_id, lines in orders
        ]
        all_lines = self._lines_of(range(len(orders)))

        # Lines that name their bin take their units first.
        skus_to_find: dict[str, None] = {}
        for allocated in all_lines:
            if allocated.line.bin is None:
                skus_to_find[_sku_of(allocated)] = None
            else:
                self._take_from_named_bin(allocated, allocated.line.bin)

        offers = {sku: self._offers(sku) for sku in skus_to_find}
        self._scattered_skus = {sku for sku in offers if len(offers[sku]) > 1}
        if skus_to_find:
            for lines in self._orders:
                self._choose_first_bins(lines, start or self._floor.start)

        in_use = [pick.stop for allocated in all_lines for pick in allocated.picks]
        on_offer = [offer.stop for sku in offers for offer in offers[sku]]
        stops = dict.fromkeys(in_use + on_offer)
        if len(stops) > MAX_STOPS:
            raise PickwaveError(
                f"One call takes {MAX_STOPS} distinct stops, and here are {len(stops)}"
            )
        self.matrix = StopMatrix(self._floor, stops, start)

    @property
    def has_choices(self) -> bool:
        """Whether some line could be picked from more than one bin."""
        return bool(self._scattered_skus)

    def rows_of(self, order: int) -> list[int]:
        """Return the distinct rows that the order is picked from."""
        row_of = self.matrix.row_of
        rows = [row_of[pick.stop] for allocated in self._orders[order] for pick in allocated.picks]
        return list(dict.fromkeys(rows))

    def first_route(self, orders: Sequence[int]) -> list[int]:
        """Return the rows of these orders in a fair walking order, without a search."""
        rows = dict.fromkeys(row for order in orders for row in self.rows_of(order))
        return quick_route(self.matrix.distances, list(rows))

    def choose_bins(self, orders: Sequence[int], rows: list[int], choose: Chooser) -> list[int]:
        """Choose one cart's bins anew from what the other carts leave, and return its new rows."""
        lines = self._lines_of(orders)
        movable = [allocated for allocated in lines if self._has_choice(allocated)]
        if not movable:
            return rows
        for allocated in movable:
            self._unreserve(allocated)

        demand: list[tuple[Hashable, Decimal]] = []
        offers: dict[Hashable, list[Offer[str]]] = {}
        for index, allocated in enumerate(lines):
            if self._has_choice(allocated):
                sku = _sku_of(allocated)
                demand.append((sku, allocated.line.quantity))
                offers[sku] = self._offers(sku)
            else:
                # The line counts as a SKU of its own, which is only where the line is now.
                demand.append((index, allocated.line.quantity))
                offers[index] = allocated.picks

        in_use = [self.matrix.stops[row] for row in rows]
        picks, stops = choose_for_cart(self.matrix, demand, offers, in_use, choose)
        for allocated, chosen in zip(lines, picks, strict=True):
            if self._has_choice(allocated):
                allocated.picks[:] = chosen
                self._reserve(allocated)
        return [self.matrix.row_of[stop] for stop in stops]

    def tour(
        self,
        orders: Sequence[int],
        rows: list[int],
        cart: str | None,
        policy: Policy,
        budget: Budget,
        seed: int,
        portions: Sequence[list[Portion]] = (),
    ) -> Tour:
        """Route one cart and write its tour. `rows` is the best order of its stops so far.

        `portions` has each order's totes, unless the tour is for no cart.
        """
        matrix = self.matrix
        picks_at = group_by_visit(self._picks_with_visits(orders, portions))
        rank_of = {matrix.stops[row]: rank for rank, row in enumerate(rows)}
        visits = sorted(picks_at, key=lambda visit: (visit.precedence, rank_of[visit.stop]))

        policy_path = None
        if policy != "shortest":
            visits, policy_path = self._follow_policy(policy, visits)
        # In one block the search keeps no tours, and the exact one takes under a millisecond.
        elif budget.seconds_left() > 0 or self._is_one_block():
            visits = route_visits(matrix, visits, budget, seed)

        start = matrix.stops[START]
        stops = [visit.stop for visit in visits]
        in_turn = [pick for visit in visits for pick in in_bin_order(picks_at[visit], _BIN_OF_PICK)]
        picks = [pick for pick, _ in in_turn]
        pick_totes = [tote for _, tote in in_turn if tote]
        totes = {Tote(tote, pick.order_id) for pick, tote in in_turn if tote and pick.order_id}
        order_ids = [name for order in orders if (name := self._orders[order][0].order_id)]
        distance_m = length_of(policy_path) if policy_path else self._floor.length(stops, start)

        def draw() -> list[Point]:
            return policy_path or self._floor.path(stops, start)

        return Tour(cart, order_ids, picks, distance_m, draw, sorted(totes), pick_totes)

    def _picks_with_visits(
        self, orders: Sequence[int], portions: Sequence[list[Portion]]
    ) -> Iterator[tuple[Visit, _TotePick]]:
        """Yield the orders' picks. One that fills several totes is divided among them."""
        portions_of = defaultdict(list)
        for order, order_portions in zip(orders, portions, strict=False):
            for portion in order_portions:
                portions_of[order, portion.line].append(portion)
        for order in orders:
            for index, (order_id, line, picks) in enumerate(self._orders[order]):
                quantities = [pick.quantity for pick in picks]
                pieces: Iterable[tuple[int, int | None, Decimal]]
                if portions:
                    pieces = divide(quantities, portions_of[order, index])
                else:
                    pieces = ((at, None, quantity) for at, quantity in enumerate(quantities))
                for at, tote, quantity in pieces:
                    pick = Pick(picks[at].place, line.sku, quantity, order_id)
                    yield Visit(line.precedence, picks[at].stop), _TotePick(pick, tote)

    def _follow_policy(
        self, policy: Policy, visits: list[Visit]
    ) -> tuple[list[Visit], list[Point]]:
        """Return the visits in the order of a routing policy, and the path that it walks."""
        matrix = self.matrix
        if len({visit.precedence for visit in visits}) > 1:
            raise PickwaveError(f"The policy {policy} cannot follow precedence classes")
        visit_at = {matrix.row_of[visit.stop]: visit for visit in visits}
        rows, corners = policies.follow_policy(matrix.grid, policy, list(visit_at))
        path = [matrix.stops[START], *map(tuple, corners.tolist()), matrix.stops[END]]
        return [visit_at[row] for row in rows], without_repeats(path)

    def _is_one_block(self) -> bool:
        """Return whether the floor is aisles with a cross aisle at each end and none between."""
        grid = self.matrix.grid
        return grid is not None and len(grid.crossings_y) == 2

    def _lines_of(self, orders: Iterable[int]) -> list[_AllocatedLine]:
        return [allocated for order in orders for allocated in self._orders[order]]

    def _has_choice(self, allocated: _AllocatedLine) -> bool:
        return allocated.line.bin is None and allocated.line.sku in self._scattered_skus

    def _offers(self, sku: str) -> list[Offer[str]]:
        return [
            Offer(bin_, self._stop_of(bin_), quantity)
            for bin_, quantity in self._free.of(sku).items()
            if quantity > 0
        ]

    def _take_from_named_bin(self, allocated: _AllocatedLine, bin_: str) -> None:
        """Pick the line from its own bin, which is checked only if the stock lists it."""
        line = allocated.line
        allocated.picks.append(Offer(bin_, self._stop_of(bin_), line.quantity))
        if line.sku is not None and bin_ in self._stock.get(line.sku, ()):
            self._reserve(allocated)
            if self._free.at(line.sku, bin_) < 0:
                raise _error(allocated, f"bin {bin_} has too little of SKU {line.sku}")

    def _choose_first_bins(self, lines: list[_AllocatedLine], start: Stop) -> None:
        """Give bins to one order's lines. Those with a choice go last, to be near the others."""
        near = start
        for allocated in sorted(lines, key=self._has_choice):
            if allocated.line.bin is None:
                self._take_near(allocated, near)
            near = allocated.picks[-1].stop

    def _take_near(self, allocated: _AllocatedLine, near: Stop) -> None:
        line = allocated.line
        offers = self._offers(_sku_of(allocated))
        picks = draw_near(self._floor, near, offers, line.quantity)
        if picks is None:
            left = sum((offer.quantity for offer in offers), Decimal(0))
            raise _error(
                allocated,
                f"{format_quantity(line.quantity)} of SKU {line.sku} are wanted, "
                f"and the stock has {format_quantity(left)} left",
            )
        allocated.picks.extend(picks)
        self._reserve(allocated)

    def _reserve(self, allocated: _AllocatedLine) -> None:
        for pick in allocated.picks:
            self._free.reserve(_sku_of(allocated), pick.place, pick.quantity)

    def _unreserve(self, allocated: _AllocatedLine) -> None:
        for pick in allocated.picks:
            self._free.unreserve(_sku_of(allocated), pick.place, pick.quantity)


def _by_sku_and_bin(stock: Iterable[Stock]) -> dict[str, dict[str, Decimal]]:
    quantities: dict[str, dict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    for level in stock:
        quantities[level.sku][level.bin] += level.quantity
    return quantities


def _sku_of(allocated: _AllocatedLine) -> str:
    """Return the SKU of a line that draws on the stock. Only a line with a bin may have none."""
    assert allocated.line.sku is not None
    return allocated.line.sku


def _error(allocated: _AllocatedLine, problem: str) -> PickwaveError:
    if allocated.order_id:
        return PickwaveError(f"order {allocated.order_id}: {problem}")
    return PickwaveError(problem)
